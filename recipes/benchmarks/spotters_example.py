"""Query by example on spoken digits: the figures of docs/results/spoken-examples.md and docs/papers.md.

python recipes/benchmarks/spotters_example.py SPEECH WORK [--model MODEL] [--set dev] [--encoder NAME]

SPEECH holds librispeech/ and digits/. The thesis's systems are run only with an acoustic MODEL, which aligns
their embedder's training speech.
"""

import argparse
import json
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.stats import binomtest
from spotters_digits import DIGITS, LIKE_DIGITS, RATE, Training, Trials, digit_trials, rejected

from lexforge.audio.fbank import filter_bank
from lexforge.audio.levels import with_margins
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.io.progress import track
from lexforge.kws.qbe.embedder import (
    STEPS as EMBEDDER_STEPS,
    Embedder,
    fit_embedder,
    read_embedder,
    write_embedder,
)
from lexforge.kws.qbe.enrolment import METHODS, Enrolment, average_template, likeliest_phones
from lexforge.kws.qbe.pretrained import ENCODER, EncoderEmbedder, adapt_encoder
from lexforge.kws.qbe.voice import voice_regions
from lexforge.kws.qbe.warping import NOISY_SHARE, EncoderEnrolment, encoder_template
from lexforge.score.significance import Tally, bootstrap_intervals

# The trials that enrol, and those that test. The last is the thesis's noisy enrolment (section 7.6.4).
CONDITIONS = {
    "clean": ("clean", "clean"),
    "babble": ("clean", "babble"),
    "both in babble": ("babble", "babble"),
}

Lost = dict[str, np.ndarray]  # by condition, whether each saying was rejected: [enrolment, saying]


def sayings(trials: Trials) -> list[np.ndarray]:
    """The trials of each speaker and digit. The first three of each enrol it."""
    speakers = sorted(set(trials.speakers) - {""})
    return [np.flatnonzero((trials.speakers == s) & (trials.words == d)) for s in speakers for d in DIGITS]


def rejections(scores: np.ndarray, trials: Trials) -> np.ndarray:
    """From `scores` [enrolment, trial]. The negatives are the speaker's other digits, and the English. One
    threshold serves all enrolments, as in the thesis."""
    words, speakers, rows = trials.words, trials.speakers, list(zip(scores, sayings(trials), strict=True))
    negatives = [
        row[np.isin(speakers, [speakers[own[0]], ""]) & (words != words[own[0]])] for row, own in rows
    ]
    return rejected(np.array([row[own[3:]] for row, own in rows]), np.concatenate(negatives))


def lstm_enrolments(trials: Trials, embedder: Embedder, method: str) -> list[Enrolment]:
    examples = ([trials.features[i] for i in own[:3]] for own in sayings(trials))
    return [Enrolment("digit", method, average_template(own, embedder, method), embedder) for own in examples]


def stream_scores(enrolments: Sequence[Enrolment], features: np.ndarray) -> np.ndarray:
    heard = enrolments[0].embedder.embed(features)
    return np.array([each.match(*heard)[0] for each in enrolments])


def heard_regions(trials: Trials, embedder: Embedder | EncoderEmbedder, embed: Callable) -> list[list]:
    """For each trial, what `embed` makes of each region that the voice activity detector passes."""
    return [
        [embed(samples) for _, samples in voice_regions([sound], RATE, embedder.detector)]
        for sound in track(trials.sounds, "hearing the trials")
    ]


def region_scores(enrolments: Sequence, heard: Sequence[Sequence[tuple]]) -> np.ndarray:
    """The best in each trial, which is 0 if no speech was detected in it."""
    return np.array(
        [[max((each.match(*one)[0].max() for one in own), default=0) for own in heard] for each in enrolments]
    )


def thesis_systems(embedder: Embedder, trials: Mapping[str, Trials]) -> Iterator[tuple[str, Lost]]:
    def embed(samples: np.ndarray) -> tuple:
        return embedder.embed(with_margins(filter_bank(samples, RATE)))

    for method in METHODS:
        enrolled = {name: lstm_enrolments(each, embedder, method) for name, each in trials.items()}
        yield (
            method,
            {
                name: rejections(trials[test].best(partial(stream_scores, enrolled[first])), trials[test])
                for name, (first, test) in CONDITIONS.items()
            },
        )
    enrolled = {name: lstm_enrolments(each, embedder, "lstm") for name, each in trials.items()}
    heard = {name: heard_regions(each, embedder, embed) for name, each in trials.items()}
    yield "lstm with VAD", region_rejections(enrolled, heard, trials)


def encoder_systems(embedder: EncoderEmbedder, trials: Mapping[str, Trials]) -> Iterator[tuple[str, Lost]]:
    def enrolments(each: Trials, share: float) -> list[EncoderEnrolment]:
        examples = ([each.sounds[i] for i in own[:3]] for own in sayings(each))
        return [
            EncoderEnrolment("digit", encoder_template(own, embedder, share), embedder) for own in examples
        ]

    heard = {
        name: heard_regions(each, embedder, lambda samples: (embedder.embed(samples),))
        for name, each in trials.items()
    }
    spoken = trials["clean"].words != ""
    for name, regions in heard.items():
        missed = sum(not own for own, digit in zip(regions, spoken, strict=True) if digit)
        print(f"{name}: the VAD passes nothing of {missed} of {spoken.sum()} digits", flush=True)
    for system, share in (("encoder", NOISY_SHARE), ("encoder, no noisy copies", 0)):
        enrolled = {name: enrolments(each, share) for name, each in trials.items()}
        yield system, region_rejections(enrolled, heard, trials)


def region_rejections(enrolled: Mapping, heard: Mapping, trials: Mapping[str, Trials]) -> Lost:
    return {
        name: rejections(region_scores(enrolled[first], heard[test]), trials[test])
        for name, (first, test) in CONDITIONS.items()
    }


class Material(Training):
    def embedder(self) -> Embedder:
        if not (path := self.work / "embedder").exists():
            clips, alignments = self.english
            features = {name: clip.features for name, clip in clips.items()}
            write_embedder(fit_embedder(features, alignments, RATE, EMBEDDER_STEPS, None, LIKE_DIGITS), path)
        return read_embedder(path)


def suggestion_errors(material: Material, clean: Trials) -> str:
    embedder, errors, phones = material.embedder(), 0, 0
    for own in sayings(clean):
        guess = likeliest_phones(
            average_template([clean.features[i] for i in own[:3]], embedder, "dtw"), embedder
        )
        entries = material.lexicon[clean.words[own[0]]]
        errors += min(Levenshtein.distance(guess, entry.phones) for entry in entries)
        phones += len(entries[0].phones)
    return f"{errors} phone errors in {phones}"


def show(system: str, lost: Lost) -> None:
    """With the threshold held. Wilson's interval takes the sayings as independent, and so is the narrower."""
    for condition, own in lost.items():
        (rate,) = bootstrap_intervals([[Tally(100.0 * own.sum(1), np.full(len(own), own.shape[1]))]])
        low, high = binomtest(int(own.sum()), own.size).proportion_ci(method="wilson")
        print(
            f"{system}; {condition}: {own.sum()} of {own.size} rejected, {rate.value:.1f}% (Wilson "
            f"{100 * low:.1f} to {100 * high:.1f}; by enrolment {rate.low:.1f} to {rate.high:.1f})",
            flush=True,
        )


def figures(
    speech: Path, model: Path | None, work: Path, split: str = "eval", encoder: str = ENCODER
) -> dict[str, float]:
    """Print the table, and return the false rejections of the default system, in percent."""
    trials = digit_trials(speech, split)
    adapted = adapt_encoder(read_corpus(speech / "librispeech/train"), encoder, sample_rate=RATE, threads=1)
    systems = dict(encoder_systems(adapted, trials))
    for system, lost in systems.items():
        show(system, lost)
    if model:
        material = Material(speech, model, work)
        for system, lost in thesis_systems(material.embedder(), trials):
            show(system, lost)
        print("suggested entries:", suggestion_errors(material, trials["clean"]))
    return {f"example_{name}": float(100 * systems["encoder"][name].mean()) for name in ("clean", "babble")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--set", choices=("dev", "eval"), default="eval")
    parser.add_argument("--encoder", default=ENCODER)
    given = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    given.work.mkdir(parents=True, exist_ok=True)
    print(json.dumps(figures(given.speech, given.model, given.work, given.set, given.encoder)))


if __name__ == "__main__":
    main()
