"""The figures of docs/results/spoken-examples.md, for `spotters.py`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein
from spotters_digits import DIGITS, LIKE_DIGITS, RATE, Training, Trials, digit_trials, rejected

from lexforge.kws.qbe.embedder import (
    STEPS as EMBEDDER_STEPS,
    Embedder,
    fit_embedder,
    read_embedder,
    write_embedder,
)
from lexforge.kws.qbe.enrolment import METHODS, Enrolment, average_template, likeliest_phones


def sayings(trials: Trials) -> list[np.ndarray]:
    """The trials of each speaker and digit. The first three of each enrol it."""
    speakers = sorted(set(trials.speakers) - {""})
    return [np.flatnonzero((trials.speakers == s) & (trials.words == d)) for s in speakers for d in DIGITS]


def example_rejections(
    embedder: Embedder, method: str, trials: Mapping[str, Trials]
) -> dict[str, np.ndarray]:
    """Enrolment is clean. The negatives are the speaker's other digits, and the English. One threshold serves
    all enrolments, as in the thesis."""
    words, speakers, clean = trials["clean"].words, trials["clean"].speakers, trials["clean"].features
    said = sayings(trials["clean"])
    enrolments = [
        Enrolment(
            words[own[0]], method, average_template([clean[i] for i in own[:3]], embedder, method), embedder
        )
        for own in said
    ]

    def score(features: np.ndarray) -> np.ndarray:
        heard = embedder.embed(features)
        return np.array([each.match(*heard)[0] for each in enrolments])

    lost = {}
    for condition, each in trials.items():
        rows = list(zip(each.best(score), said, strict=True))
        negatives = [
            row[np.isin(speakers, [speakers[own[0]], ""]) & (words != words[own[0]])] for row, own in rows
        ]
        lost[condition] = rejected(
            np.concatenate([row[own[3:]] for row, own in rows]), np.concatenate(negatives)
        )
    return lost


class Material(Training):
    def embedder(self) -> Embedder:
        if not (path := self.work / "embedder").exists():
            clips, alignments = self.english
            features = {name: clip.features for name, clip in clips.items()}
            write_embedder(fit_embedder(features, alignments, RATE, EMBEDDER_STEPS, None, LIKE_DIGITS), path)
        return read_embedder(path)


def example_figures(material: Material, trials: Mapping[str, Trials]) -> Iterator[tuple[str, object]]:
    embedder, clean = material.embedder(), trials["clean"]
    for method in METHODS:
        for condition, lost in example_rejections(embedder, method, trials).items():
            yield f"{method}, {condition}: rejected", f"{lost.sum()} of {len(lost)}"
    errors = phones = 0
    for own in sayings(clean):
        guess = likeliest_phones(
            average_template([clean.features[i] for i in own[:3]], embedder, "dtw"), embedder
        )
        entries = material.lexicon[clean.words[own[0]]]
        errors += min(Levenshtein.distance(guess, entry.phones) for entry in entries)
        phones += len(entries[0].phones)
    yield "suggested entries: phone errors", f"{errors} of {phones}"


def figures(speech: Path, model: Path, work: Path, split: str = "eval") -> dict[str, object]:
    return dict(example_figures(Material(speech, model, work), digit_trials(speech, split)))
