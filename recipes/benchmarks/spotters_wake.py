"""The figures of docs/results/wake-words.md: Deep KWS against a keyword/filler HMM, in running speech.

python recipes/benchmarks/spotters_wake.py SPEECH MODEL WORK [--set dev]

SPEECH holds librispeech/, and MODEL is an acoustic model of its train set. The networks are kept in WORK.
"""

import argparse
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from spotters_wake_trials import RATE, choose_keywords, gain, interval, make_trials, rejections

from lexforge.align.forced import align_features
from lexforge.am.model import AcousticModel
from lexforge.am.nnet.network import Network, load_network
from lexforge.am.posteriorgram import hold_posteriorgrams, quantise
from lexforge.am.scoring import score_utterances
from lexforge.am.store import read_acoustic
from lexforge.am.tied_states import TiedStates
from lexforge.audio.augmentation import Clip, Pool
from lexforge.audio.fbank import FRAME_SHIFT, STRIDE
from lexforge.audio.levels import frame_at, levelled
from lexforge.corpus.features import extract_features
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.record import Corpus
from lexforge.io.store import read_store, write_store
from lexforge.kws.frames import Acoustics, loop_of
from lexforge.kws.term_graph import Variants, term_graph
from lexforge.kws.wake.model import WakeModel
from lexforge.kws.wake.train import PARTS, STEPS, Said, distil, fit_keywords, keyword_pools, unit_clips
from lexforge.kws.wake.trainer import fit
from lexforge.lexicon.formats.files import read_lexicon
from lexforge.lexicon.record import Lexicon

SCALE, PRIOR_WEIGHT = 0.8, 0.6  # the HMM's best on dev

Score = Callable[[np.ndarray], np.ndarray]  # features -> [keyword, step]


def kept_network(path: Path, train: Callable[[], Network]) -> Network:
    if not path.exists():
        write_store(path, "network", 1, {}, train().arrays())
    return load_network(read_store(path, "network", 1).arrays)


def hmm_scorer(network: Network, units: TiedStates, keywords: Sequence[Variants], scale: float) -> Score:
    """The log odds of a path through each keyword against the filler, a free loop of phones in context.
    A threshold on them is the thesis's sweep of the keyword's transition probability."""
    acoustics = Acoustics(units, STRIDE * FRAME_SHIFT, scale, ())
    bigram = np.full((len(units.phones),) * 2, 1 / len(units.phones))
    graphs = [term_graph([variants], acoustics.ids) for variants in keywords]

    def score(features: np.ndarray) -> np.ndarray:
        costs = quantise(network.log_posteriors(levelled(np.exp(features))))
        loop, window = loop_of(costs, acoustics, bigram), (np.array([0]), np.array([len(costs)]))
        rows = np.full((len(graphs), len(costs) + 1), -np.inf)
        for row, graph in zip(rows, graphs, strict=True):
            _, _, end, odds = acoustics.model.spot(
                graph, loop, loop.loop_lead, loop.loop_trail, *window, 40.0
            )
            row[end] = odds
        return rows

    return score


@dataclass(frozen=True)
class Systems:
    """The spotters, trained by the steps of `train_wake`, on the same audio and from the same network."""

    train: Corpus
    lexicon: Lexicon
    model: AcousticModel
    work: Path

    @cached_property
    def keywords(self) -> list[str]:
        return choose_keywords(self.train, self.lexicon)

    @cached_property
    def said(self) -> list[Said]:
        features, model, said = dict(extract_features(self.train, RATE)), self.model, []
        scored = score_utterances(model, self.train, features, None)
        clips = unit_clips(features, hold_posteriorgrams(scored, model.units, model.frame_shift))
        for name, each in align_features(self.train, features, model, self.lexicon).utterances.items():
            words = (word for word in each.words if word.word in self.keywords)
            found = [[(w.word, frame_at(w.start, each.span), frame_at(w.end, each.span))] for w in words]
            said.append((clips[name], found))
        return said

    def pools(self, parts: int) -> tuple[dict[str, float], list[Pool]]:
        return keyword_pools([self.said], [(word,) for word in self.keywords], parts, alone=False)

    def start(self) -> Network:
        clips, units = [clip for clip, _ in self.said], self.model.units
        return kept_network(self.work / "start.network", lambda: distil(clips, units, STEPS, None))

    def deep_kws(self, parts: int) -> WakeModel:
        lengths, pools = self.pools(parts)
        network = kept_network(
            self.work / f"parts-{parts}.network",
            lambda: fit_keywords(pools, len(lengths), parts, self.start(), STEPS, None),
        )
        return WakeModel(tuple(self.keywords), lengths, RATE, network.arrays(), parts=parts)

    def hmm_network(self) -> Network:
        """Trained on as Deep KWS is, on the same batches, but with HMM states as its only targets."""
        pause, pools = self.model.units.table[0, 0, 1], self.pools(1)[1]
        pools = [replace(p, clips=[Clip(c.features, c.labels[:, 1]) for c in p.clips]) for p in pools]
        return kept_network(
            self.work / "states.network",
            lambda: fit(self.start, pools, STEPS, "adapting the HMM", pause=pause),
        )

    def hmm(self) -> Score:
        entries = [self.lexicon[word] for word in self.keywords]
        variants = [{entry.phones: 1 / len(own) for entry in own} for own in entries]
        units = replace(self.model.units, log_prior=PRIOR_WEIGHT * self.model.units.log_prior)
        return hmm_scorer(self.hmm_network(), units, variants, SCALE)


def compare(systems: Systems, folder: Path) -> dict[str, object]:
    """Rejections and gains are percentages, each with the ends of its interval."""
    ours, thesis = systems.deep_kws(PARTS), systems.deep_kws(1)
    scorers = {
        "hmm": systems.hmm(),
        "whole_words": lambda features: thesis.scores(features)[..., 0],
        "parts": lambda features: ours.scores(features)[..., 0],
    }
    table: dict[str, dict] = {}
    for condition in ("clean", "babble"):
        trials = make_trials(folder, systems.keywords, condition == "babble")
        scores = {name: trials.scores(trials.heard(score)) for name, score in scorers.items()}
        lost = {name: rejections(each) for name, each in scores.items()}
        said = np.concatenate([each.positives for each in scores["parts"]])
        unsaid = np.concatenate([each.negatives for each in scores["parts"]])
        table[condition] = {
            "sayings": len(said),
            "rejected": {name: interval(each) for name, each in lost.items()},
            "gain": {name: interval(gain(lost[name], lost["hmm"])) for name in ("whole_words", "parts")},
            "rejected_at_default": round(100 * float(np.mean(said < ours.threshold)), 1),
            "accepted_at_default": round(100 * float(np.mean(unsaid >= ours.threshold)), 2),
        }
    middle, low, _ = table["clean"]["gain"]["parts"]
    return {
        "deep_kws_gain": middle,
        "deep_kws_gain_low": low,
        "deep_kws": {"parameters": ours.parameters, **table},
    }


def figures(speech: Path, model: Path, work: Path, split: str = "eval") -> dict[str, object]:
    folder = speech / "librispeech"
    train, lexicon = read_corpus(folder / "train"), read_lexicon(folder / "lexicon.txt")
    return compare(Systems(train, lexicon, read_acoustic(model), work), folder / split)


def main(measure: Callable[[Path, Path, Path, str], dict[str, object]], usage: str | None) -> None:
    parser = argparse.ArgumentParser(description=usage)
    for name in ("speech", "model", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--set", choices=("dev", "eval"), default="eval")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    arguments.work.mkdir(parents=True, exist_ok=True)
    print(json.dumps(measure(arguments.speech, arguments.model, arguments.work, arguments.set), indent=1))


if __name__ == "__main__":
    main(figures, __doc__)
