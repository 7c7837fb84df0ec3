"""Spelling to pronunciation, and back."""
