"""The English speech and models that the benchmarks of typed keywords share."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lexforge.am.model import AcousticModel
from lexforge.am.store import read_acoustic
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.g2p.engines import G2P, train_g2p
from lexforge.io.nist.kwlist import read_kwlist
from lexforge.io.nist.reference import read_ecf, read_rttm
from lexforge.lexicon.formats.files import read_lexicon
from lexforge.lexicon.record import Lexicon
from lexforge.lm.estimate import estimate_lm
from lexforge.lm.model import NgramModel
from lexforge.records import Term
from lexforge.score.occurrences import References, find_references


@dataclass(frozen=True)
class English:
    """The model, the seed lexicon, its G2P and a trigram of the training transcripts."""

    folder: Path
    name: str  # of the set that is scored
    model_file: Path
    work: Path

    @cached_property
    def model(self) -> AcousticModel:
        return read_acoustic(self.model_file)

    @cached_property
    def lexicon(self) -> Lexicon:
        return read_lexicon(self.folder / "lexicon.txt")

    @cached_property
    def g2p(self) -> G2P:
        return train_g2p(self.lexicon)

    @cached_property
    def lm(self) -> NgramModel:
        return estimate_lm(read_corpus(self.folder / "train").transcripts.values(), 3)

    @cached_property
    def terms(self) -> Sequence[Term]:
        return read_kwlist(self.folder / self.name / "kwlist.xml").terms

    @cached_property
    def references(self) -> References:
        own = self.folder / self.name
        return find_references(
            read_kwlist(own / "kwlist.xml"), read_ecf(own / "ecf.xml"), read_rttm(own / "ref.rttm")
        )


def show(name: str, figures: dict) -> None:
    print(f"{name}\t{json.dumps(figures)}", flush=True)
