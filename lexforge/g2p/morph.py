"""The `morph` engine, after the Yarowsky lexicon of Chen (2016), section 2.3.2."""

from lexforge.g2p.analogy import Analogy


class Morph(Analogy):
    """Any prefix or suffix may become another, as mag- does i-. Every match votes, by its rule's record."""

    replaces = True

    @staticmethod
    def support(precisions: list[float]) -> float:
        return sum(precision**2 for precision in precisions)
