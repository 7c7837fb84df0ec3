"""The `affix` engine, after the Povey lexicon of Chen (2016), section 2.3.1."""

from lexforge.g2p.analogy import Analogy


class Affix(Analogy):
    """A word is a known word with one affix added or taken away, and the best match decides."""

    replaces = False

    @staticmethod
    def support(precisions: list[float]) -> float:
        return max(precisions) ** 2
