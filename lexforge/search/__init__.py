"""The inverted index, keyword search and decisions."""
