"""The lexicon record, its file formats and its checks."""
