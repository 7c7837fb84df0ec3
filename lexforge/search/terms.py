"""What is searched for, and what a search finds."""

from dataclasses import dataclass
from typing import Literal

from lexforge.io.text import fields, normalise
from lexforge.lattice.record import Seconds

Status = Literal["IV", "OOV", "unpronounceable"]


@dataclass(frozen=True, slots=True)
class Term:
    """A keyword or phrase, with its text as it was typed."""

    id: str
    text: str

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(fields(normalise(self.text).replace("\n", " ")))


@dataclass(frozen=True, slots=True)
class Hit:
    """A place where a term may be spoken. Times are in the recording; `method` says how it was found."""

    recording: str
    channel: int
    start: Seconds
    duration: Seconds
    score: float
    decision: bool = False
    method: str = ""


@dataclass(frozen=True, slots=True)
class Result:
    """The hits for one term. `oov_count` is its number of unknown words, or None if nobody counted."""

    term: Term
    status: Status
    hits: tuple[Hit, ...] = ()
    search_time: Seconds = 0.0
    oov_count: int | None = 0


@dataclass(frozen=True)
class Kwlist:
    """A keyword list. With `lowercase`, its terms match the reference whatever their case."""

    terms: tuple[Term, ...]
    language: str = "unknown"
    lowercase: bool = False
