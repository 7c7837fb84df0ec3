"""The figures of docs/results/wake-words.md for keywords that are said alone: spoken digits.

python recipes/benchmarks/spotters_wake_digits.py SPEECH MODEL WORK [--set dev]
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
from spotters_digits import DIGITS, LIKE_DIGITS, RATE, Training, Trials, digit_corpus, digit_trials, rejected
from spotters_wake import Score, hmm_scorer, kept_network, main

from lexforge.am.nnet.network import Network
from lexforge.am.phone_graph import phone_graph
from lexforge.am.tied_states import SILENCE
from lexforge.audio.augmentation import Clip, Pool
from lexforge.audio.fbank import STRIDE
from lexforge.audio.levels import MARGIN, frame_at, levelled, with_margins
from lexforge.corpus.features import Features, extract_features
from lexforge.corpus.record import Corpus
from lexforge.kws.wake.model import WakeModel
from lexforge.kws.wake.train import (
    STEPS,
    distil,
    find_keywords,
    fit_keywords,
    keyword_pools,
    unlabelled,
)
from lexforge.kws.wake.trainer import fit
from lexforge.native import hmm

# What stands on each side of the keyword, and the acoustic scale that was best on s4.
HMMS = {"hmm": ((), 0.6), "hmm with pauses": ((SILENCE,), 0.12)}


def wake_rejections(scores: np.ndarray, trials: Trials, rivals: np.ndarray) -> np.ndarray:
    """Each keyword has its own threshold, as the thesis averages the curves at a fixed false alarm rate."""
    said = [trials.words == digit for digit in DIGITS]
    return np.concatenate(
        [rejected(row[own], row[rivals & ~own]) for row, own in zip(scores, said, strict=True)]
    )


class Material(Training):
    """English train, and the digits of s1-s3."""

    @cached_property
    def negatives(self) -> list[Clip]:
        """The stretches of English between the digits and their homophones, which are no true negatives."""
        (clips, alignments), stretches = self.english, []
        for name, each in alignments.utterances.items():
            times = [
                time for word in each.words if word.word in LIKE_DIGITS for time in (word.start, word.end)
            ]
            clip = clips[name]
            edges = [0, *(frame_at(time, each.span) for time in times), len(clip.labels)]
            cuts = [cut for cut in map(slice, edges[::2], edges[1::2]) if cut.stop - cut.start >= 20]
            stretches += [Clip(clip.features[cut], clip.labels[cut]) for cut in cuts]
        return stretches

    @cached_property
    def digits(self) -> tuple[Corpus, Features]:
        corpus = digit_corpus(self.speech, ["s1", "s2", "s3"])
        return corpus, dict(extract_features(corpus, RATE))

    def small(self) -> Network:
        """The small acoustic network, from which both Deep KWS and the HMM start."""
        return kept_network(
            self.work / "small.network",
            lambda: distil([*self.english[0].values()], self.model.units, STEPS, None),
        )

    def deep_kws(self, start: str) -> WakeModel:
        phrases = [(digit,) for digit in DIGITS]
        (corpus, features), english = self.digits, [(clip, []) for clip in self.negatives]
        timed, _ = find_keywords(corpus, features, phrases)
        said = [(unlabelled(features[name]), found) for name, found in timed.items()]
        lengths, pools = keyword_pools([said, english], phrases, 1, alone=True)
        first = None if start == "scratch" else self.small()
        network = kept_network(
            self.work / f"{start}.network", lambda: fit_keywords(pools, len(DIGITS), 1, first, STEPS, None)
        )
        return WakeModel(DIGITS, lengths, RATE, network.arrays())

    def adapt(self) -> Network:
        """The small network, trained on as Deep KWS is, but with HMM states as its targets."""
        (corpus, features), network, units, clips = self.digits, self.small(), self.model.units, []
        for utterance in corpus.utterances:
            frames, graph = features[utterance.id], phone_graph(utterance.words, self.lexicon, units.phones)
            scores = network.log_posteriors(levelled(np.exp(with_margins(frames)))) - units.log_prior
            edges = np.ones(len(graph.target), np.float32)
            occupancy, _ = hmm.occupancy(graph, edges, units, np.exp(scores.clip(-30)), 0.0)
            labels = occupancy.reshape(scores.shape).argmax(1).repeat(STRIDE)
            clips.append(Clip(frames, labels[MARGIN : MARGIN + len(frames)]))
        pools = [Pool(clips, 0.5, roughened=True), Pool(self.negatives, 0.5, 150, roughened=True)]
        network.front.requires_grad_(False)
        return fit(lambda: network, pools, STEPS, "adapting the HMM", pause=units.table[0, 0, 1])


def hmm_scores(material: Material) -> Score:
    """The rows of each of `HMMS` in turn."""
    network, scorers = kept_network(material.work / "hmm.network", material.adapt), []
    for pause, scale in HMMS.values():
        entries = [material.lexicon[digit] for digit in DIGITS]
        variants = [{(*pause, *entry.phones, *pause): 1 / len(own) for entry in own} for own in entries]
        scorers.append(hmm_scorer(network, material.model.units, variants, scale))
    return lambda features: np.concatenate([score(features) for score in scorers])


def fewer(ours: np.ndarray, theirs: np.ndarray) -> list[float]:
    """The percentage fewer rejections, and its 95% interval. A speaker's 25 sayings of a digit are much
    alike, so the bootstrap draws them together."""
    groups = np.array([ours, theirs]).reshape(2, -1, 25).sum(2)
    drawn = groups[:, np.random.default_rng(0).integers(groups.shape[1], size=(2000, groups.shape[1]))].sum(2)
    ratios = [ours.sum() / theirs.sum(), *np.quantile(drawn[0] / drawn[1].clip(1), [0.975, 0.025])]
    return [round(100 * (1 - float(ratio)), 1) for ratio in ratios]


def wake_figures(material: Material, trials: Mapping[str, Trials]) -> Iterator[tuple[str, object]]:
    def rejections(name: str, scores: np.ndarray, each: Trials) -> Iterator[tuple[str, object]]:
        lost = wake_rejections(scores, each, np.True_)
        yield f"{name}: rejected", f"{lost.sum()} of {len(lost)}"
        yield f"{name}: against digits alone", int(wake_rejections(scores, each, each.words != "").sum())

    baseline, model = hmm_scores(material), material.deep_kws("model")
    yield "parameters", model.parameters
    for condition, each in trials.items():
        deep = each.best(lambda features: model.scores(features)[..., 0])
        yield from rejections(f"deep, {condition}", deep, each)
        for name, scores in zip(HMMS, np.split(each.best(baseline), len(HMMS)), strict=True):
            yield from rejections(f"{name}, {condition}", scores, each)
            lost = (wake_rejections(rows, each, np.True_) for rows in (deep, scores))
            yield f"% fewer than {name}, {condition}", fewer(*lost)
        yes, said = deep >= model.threshold, each.words == np.array(DIGITS)[:, None]
        rates = [round(100 * float(share.mean()), 2) for share in (~yes[said], yes[~said])]
        yield f"% rejections and alarms at the default threshold, {condition}", rates
    scratch = material.deep_kws("scratch")
    for condition, each in trials.items():
        scores = each.best(lambda features: scratch.scores(features)[..., 0])
        yield from rejections(f"deep from scratch, {condition}", scores, each)


def figures(speech: Path, model: Path, work: Path, split: str = "eval") -> dict[str, object]:
    return dict(wake_figures(Material(speech, model, work), digit_trials(speech, split)))


if __name__ == "__main__":
    main(figures, __doc__)
