"""Word error rate and term-weighted value."""
