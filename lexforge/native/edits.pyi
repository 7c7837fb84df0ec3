from collections.abc import Sequence

def count_errors(reference: Sequence[int], hypothesis: Sequence[int], /) -> tuple[int, int, int]:
    """The substitutions, deletions and insertions of sclite's alignment."""
