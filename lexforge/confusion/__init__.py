"""Which phones a recogniser confuses, and which of those confusions would make another word."""
