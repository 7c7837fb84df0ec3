"""Adding words to a lexicon and its language model."""
