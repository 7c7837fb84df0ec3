"""The steps that lead from a study's data to a condition's figures. Making a step does no long work."""

import inspect
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from lexforge.confusion.estimate import estimate_confusion, phone_pairs
from lexforge.confusion.model import Confusion
from lexforge.g2p.engines import read_g2p, train_g2p, write_g2p
from lexforge.io.digest import digest
from lexforge.io.table import read_transcripts, write_transcripts
from lexforge.lattice.record import Lattice, Weights, read_lattices, write_lattices
from lexforge.lexicon.formats import write_lexicon
from lexforge.lexicon.record import Lexicon
from lexforge.lm.estimate import estimate_lm
from lexforge.lm.text import read_sentences
from lexforge.search.fuse import fuse
from lexforge.search.index import build_index, open_index
from lexforge.search.nist import read_kwslist, write_kwslist
from lexforge.search.search import search_index
from lexforge.search.terms import Result
from lexforge.speech import acoustic
from lexforge.speech.corpus import Corpus
from lexforge.speech.decode import best_transcripts, decode
from lexforge.speech.features import Features, extract_features, model_rate, read_features, write_features
from lexforge.speech.posteriorgram import read_posteriorgrams
from lexforge.study.cache import Cache, Step
from lexforge.study.changes import (
    CHANGES,
    Change,
    ChangeContext,
    Vocabulary,
    read_vocabulary,
    write_vocabulary,
)
from lexforge.study.data import Keywords, SpeechSet, read_seed, require_same_case
from lexforge.study.figures import recognition_figures, search_figures, tune_fusion, tune_weights
from lexforge.study.recipe import ChangeCall, Condition, SeedSettings
from lexforge.study.tuning import tune_search


@dataclass(frozen=True)
class Plan:
    """Each method returns the step that makes what it is named for. `name` is that of a set of speech."""

    data: Path
    sets: Mapping[str, SpeechSet]
    reference_seed: SeedSettings
    cache: Cache
    encoding: str | None
    threads: int | None
    _seeds: dict[SeedSettings, tuple[Lexicon, str]] = field(default_factory=dict)
    _texts: dict[str, tuple[Sequence[Sequence[str]], str]] = field(default_factory=dict)
    _run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def seed(self, settings: SeedSettings) -> tuple[Lexicon, str]:
        """A seed lexicon, and its digest."""
        if settings not in self._seeds:
            lexicon = read_seed(self.data, settings, self.sets["train"].corpus, self.encoding)
            for speech in self.sets.values():
                require_same_case(speech.corpus, lexicon)
            self._seeds[settings] = lexicon, digest(lexicon)
        return self._seeds[settings]

    def text(self, source: str) -> tuple[Sequence[Sequence[str]], str]:
        """The sentences of a file, and their digest."""
        if source not in self._texts:
            known = set(self.seed(self.reference_seed)[0].words)
            sentences = read_sentences(self.data / source, vocabulary=known, encoding=self.encoding)
            self._texts[source] = sentences, digest(sentences)
        return self._texts[source]

    def features(self, name: str) -> Step:
        speech, rate = self.sets[name], model_rate(self.sets["train"].corpus)
        return self.cache.step(
            "features",
            f"computing the features of {name}",
            [speech.audio_digest, rate],
            lambda path: write_features(extract_features(speech.corpus, rate, self.threads), path),
        )

    def acoustic_model(self, c: Condition) -> Step:
        train, features, (seed, seed_digest) = self.sets["train"], self.features("train"), self.seed(c.seed)

        def material() -> tuple[Corpus, Features, Lexicon]:
            lexicon = acoustic.training_lexicon(train.corpus, seed, self.threads)
            return train.corpus, read_features(features.path), lexicon

        def build_gmm(path: Path) -> None:
            model = acoustic.fit_gmm_model(*material(), c.acoustic.causal, self.threads)
            acoustic.write_acoustic(model, path)

        def build_network(path: Path) -> None:
            model = acoustic.read_acoustic(gmm.path)
            model = acoustic.add_network(model, *material(), c.acoustic.epochs, self.threads)
            acoustic.write_acoustic(model, path)

        inputs = [features, train.text_digest, seed_digest, c.acoustic.causal]
        gmm = self.cache.step("gmm", f"{c.name}: training the GMM", inputs, build_gmm)
        if c.acoustic.kind == "gmm":
            return gmm
        return self.cache.step(
            "network", f"{c.name}: training the network", [gmm, features, c.acoustic], build_network
        )

    def posteriorgrams(self, c: Condition, name: str) -> Step:
        model, features = self.acoustic_model(c), self.features(name)

        def build(path: Path) -> None:
            frames, corpus = read_features(features.path), self.sets[name].corpus
            acoustic.score_features(acoustic.read_acoustic(model.path), corpus, frames, path, self.threads)

        return self.cache.step(
            "posteriorgrams", f"{c.name}: posteriorgrams of {name}", [features, model], build
        )

    def g2p(self, c: Condition, engine: str = "joint") -> Step:
        seed, seed_digest = self.seed(c.seed)
        return self.cache.step(
            "g2p",
            f"{c.name}: training G2P ({engine})",
            [seed_digest, engine],
            lambda path: write_g2p(train_g2p(seed, engine=engine, threads=self.threads), path),
        )

    def vocabulary(self, c: Condition, name: str) -> Step:
        train, (seed, seed_digest) = self.sets["train"], self.seed(c.seed)

        def build(path: Path) -> None:
            lm = estimate_lm(train.corpus.transcripts.values(), c.lm.order, vocabulary=seed.words)
            write_vocabulary(Vocabulary(seed, lm), path)

        inputs = [seed_digest, train.text_digest, c.lm]
        step = self.cache.step("vocabulary", f"{c.name}: estimating the language model", inputs, build)
        for call in c.changes:
            step = self._changed(c, step, call, name)
        return step

    def _changed(self, c: Condition, before: Step, call: ChangeCall, name: str) -> Step:
        g2p = self.g2p(c, call.engine)
        texts = [self.text(source.replace("{set}", name)) for source in call.sources]

        def build(path: Path) -> None:
            context = ChangeContext(
                read_g2p(g2p.path), [line for lines, _ in texts for line in lines], self.threads
            )
            write_vocabulary(call.function(read_vocabulary(before.path), context, **call.options), path)

        identity = _identity(call.function) or [call.name, self._run]
        inputs = [before, g2p, [key for _, key in texts], identity, call.options]
        return self.cache.step("vocabulary", f"{c.name}: applying the change {call.name}", inputs, build)

    def lexicon(self, c: Condition, name: str) -> Step:
        vocabulary = self.vocabulary(c, name)
        return self.cache.step(
            "lexicon",
            f"{c.name}: writing the lexicon",
            [vocabulary],
            lambda path: write_lexicon(read_vocabulary(vocabulary.path).lexicon, path),
        )

    def lattices(self, c: Condition, name: str) -> Step:
        vocabulary, audio = self.vocabulary(c, name), self.posteriorgrams(c, name)

        def build(path: Path) -> None:
            words, posteriorgrams = read_vocabulary(vocabulary.path), read_posteriorgrams(audio.path)
            write_lattices(
                decode(posteriorgrams, words.lexicon, words.lm, settings=c.decode, threads=self.threads), path
            )

        return self.cache.step("lattices", f"{c.name}: decoding {name}", [vocabulary, audio, c.decode], build)

    def weights(self, c: Condition) -> Step:
        dev, lattices = self.sets["dev"], self.lattices(c, "dev")
        return self.cache.record(
            "weights",
            f"{c.name}: tuning the acoustic scale and word penalty on dev",
            [lattices, dev.text_digest],
            lambda: asdict(tune_weights(read_lattices(lattices.path), dev.corpus.transcripts)),
        )

    def hypotheses(self, c: Condition, name: str) -> Step:
        lattices, weights = self.lattices(c, name), self.weights(c)
        return self.cache.step(
            "hypotheses",
            f"{c.name}: best paths of {name}",
            [lattices, weights],
            lambda path: write_transcripts(best_transcripts(_weighted(lattices, weights)), path),
        )

    def scored_hypotheses(self, c: Condition, name: str) -> Step:
        """One line for each reference, empty if its audio was unusable, so that all scorers agree."""
        hypotheses, ids = self.hypotheses(c, name), list(self.sets[name].corpus.transcripts)

        def build(path: Path) -> None:
            heard = read_transcripts(hypotheses.path)
            write_transcripts({utterance: heard.get(utterance, ()) for utterance in ids}, path)

        return self.cache.step(
            "hypotheses", f"{c.name}: writing the text of {name}", [hypotheses, ids], build
        )

    def confusion(self, c: Condition) -> Step:
        dev, heard = self.sets["dev"], self.hypotheses(c, "dev")
        vocabulary, g2p = self.vocabulary(c, "dev"), self.g2p(c)

        def compute() -> Any:
            lexicon, recognised = read_vocabulary(vocabulary.path).lexicon, read_transcripts(heard.path)
            pairs = phone_pairs(dev.corpus.transcripts, recognised, lexicon, g2p=read_g2p(g2p.path)).pairs
            return estimate_confusion(pairs, rule=c.search.confusion).to_json()

        inputs = [heard, vocabulary, g2p, dev.text_digest, c.search.confusion]
        return self.cache.record("confusion", f"{c.name}: counting phone confusions on dev", inputs, compute)

    def index(self, c: Condition, name: str) -> Step:
        lattices, weights, vocabulary = self.lattices(c, name), self.weights(c), self.vocabulary(c, name)
        beyond_exact = set(c.search.methods) - {"exact"}
        g2p = self.g2p(c) if beyond_exact else None
        confusion = self.confusion(c) if beyond_exact and c.search.confusion != "prior" else None
        audio = self.posteriorgrams(c, name) if beyond_exact - {"proxies"} else None
        kwlist = self._keywords(name).kwlist

        def build(path: Path) -> None:
            words = read_vocabulary(vocabulary.path)
            build_index(
                _weighted(lattices, weights),
                path,
                lexicon=words.lexicon,
                seed_words=[word for word in words.lexicon.words if word not in words.invented],
                g2p=read_g2p(g2p.path) if g2p else None,
                confusion=Confusion.from_json(confusion.value()) if confusion else None,
                posteriorgrams=read_posteriorgrams(audio.path) if audio else None,
                lm_scale=c.search.lm_scale,
                keep_case=not kwlist.lowercase,
                threads=self.threads,
            )

        inputs = [lattices, weights, vocabulary, g2p, confusion, audio, c.search.lm_scale, kwlist.lowercase]
        return self.cache.step("index", f"{c.name}: indexing {name}", inputs, build)

    def calibration(self, c: Condition) -> Step:
        index, dev = self.index(c, "dev"), self._keywords("dev")
        return self.cache.record(
            "calibration",
            f"{c.name}: calibrating the search on dev",
            [index, dev.digest, c.search],
            lambda: tune_search(
                open_index(index.path), dev.kwlist.terms, dev.references, **self._search_options(c)
            ),
        )

    def kwslist(self, c: Condition, name: str) -> Step:
        keywords = self._keywords(name)
        write = partial(write_kwslist, language=keywords.kwlist.language)
        if c.fuse:
            parts, tuned = [self.kwslist(part, name) for part in c.fuse], self.fusion(c)
            return self.cache.step(
                "kwslist",
                f"{c.name}: fusing on {name}",
                [*parts, tuned],
                lambda path: write(fuse(map(_results, parts), **tuned.value()), path),
            )
        index, calibration = self.index(c, name), self.calibration(c)

        def build(path: Path) -> None:
            tuned = {"calibration": calibration.value(), "duration": keywords.references.duration}
            write(
                search_index(
                    open_index(index.path), keywords.kwlist.terms, **tuned, **self._search_options(c)
                ),
                path,
            )

        inputs = [index, calibration, keywords.digest, c.search]
        return self.cache.step("kwslist", f"{c.name}: searching {name}", inputs, build)

    def fusion(self, c: Condition) -> Step:
        parts, dev = [self.kwslist(part, "dev") for part in c.fuse], self._keywords("dev")
        return self.cache.record(
            "fusion",
            f"{c.name}: tuning the fusion on dev",
            [*parts, dev.digest],
            lambda: tune_fusion(list(map(_results, parts)), dev.references),
        )

    def outputs(self, c: Condition, name: str) -> dict[str, Step]:
        """The files of a condition's folder. A fusion has the words of its first part."""
        first = c.first_part
        steps = {"hyp.txt": self.scored_hypotheses(first, name), "lexicon.txt": self.lexicon(first, name)}
        if self.sets["dev"].keywords and self.sets[name].keywords:
            steps["kwslist.xml"] = self.kwslist(c, name)
        return steps

    def figures(self, c: Condition, name: str) -> Step:
        speech, outputs, vocabulary = (
            self.sets[name],
            self.outputs(c, name),
            self.vocabulary(c.first_part, name),
        )
        hypotheses, kwslist = outputs["hyp.txt"], outputs.get("kwslist.xml")
        seed, seed_digest = self.seed(self.reference_seed)

        def compute() -> dict[str, float]:
            words = read_vocabulary(vocabulary.path).lexicon.words
            figures = recognition_figures(speech.corpus, read_transcripts(hypotheses.path), words)
            return figures | (
                search_figures(self._keywords(name), _results(kwslist), seed) if kwslist else {}
            )

        references = [speech.text_digest, speech.keywords and speech.keywords.digest, seed_digest]
        inputs = [hypotheses, kwslist, vocabulary, *references]
        return self.cache.record("figures", f"{c.name}: scoring {name}", inputs, compute)

    def _search_options(self, c: Condition) -> dict[str, Any]:
        options = {"methods": c.search.methods, "thorough": c.search.thorough, "merge": c.search.merge}
        return options | {"threads": self.threads}

    def _keywords(self, name: str) -> Keywords:
        keywords = self.sets[name].keywords
        assert keywords, "only sets with keywords are searched"
        return keywords


def _weighted(lattices: Step, weights: Step) -> list[Lattice]:
    tuned = Weights(**weights.value())
    return [replace(lattice, weights=tuned) for lattice in read_lattices(lattices.path)]


def _results(kwslist: Step) -> Sequence[Result]:
    return read_kwslist(kwslist.path).results


def _identity(change: Change) -> str | None:
    """A user's own change is known by its source and defaults, so that editing it runs it again.

    Nothing shows a closure, a lambda or a function typed at a prompt to be the same as last time.
    """
    if change in CHANGES.values():
        return change.__name__
    if not inspect.isfunction(change) or change.__closure__ or change.__name__ == "<lambda>":
        return None
    try:
        return digest([inspect.getsource(change), repr(inspect.signature(change))])
    except OSError:
        return None
