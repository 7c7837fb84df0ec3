"""Corpora, features, acoustic models, posteriorgrams, alignment and decoding."""
