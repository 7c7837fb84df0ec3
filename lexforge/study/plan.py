"""What every step of a study is planned from: its speech, seeds, texts and cache."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from lexforge.asr.jobs import make_features
from lexforge.corpus.features import model_rate
from lexforge.io.cluster import LocalWorkers, Workers
from lexforge.io.digest import digest
from lexforge.lexicon.spelling import infer_orthography
from lexforge.lm.text import read_sentences
from lexforge.study.cache import Cache, Step
from lexforge.study.data import Keywords, Seed, SpeechSet, read_seed, require_same_case
from lexforge.study.recipe import Condition, SeedSettings
from lexforge.text.orthography import Orthography

T = TypeVar("T")


@dataclass(frozen=True)
class Plan:
    """The `*_steps` modules make steps from it, which takes no long work. `name` is a set of speech."""

    data: Path
    sets: Mapping[str, SpeechSet]
    reference_seed: SeedSettings
    cache: Cache
    encoding: str | None
    threads: int | None
    cluster: Workers | None = None
    conditions: Sequence[Condition] = ()  # those to be run, which may share an encoder's features
    orthography: Orthography | None = None
    _known: dict[Any, Any] = field(default_factory=dict)
    _seeds: dict[SeedSettings, Seed] = field(default_factory=dict)
    _texts: dict[str, tuple[Sequence[Sequence[str]], str]] = field(default_factory=dict)

    @property
    def workers(self) -> Workers:
        return self.cluster or LocalWorkers(self.threads)

    def once(self, key: object, compute: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def seed(self, settings: SeedSettings) -> Seed:
        """A seed lexicon, and its digest."""
        if settings not in self._seeds:
            lexicon = read_seed(
                self.data, settings, self.sets["train"].corpus, self.encoding, self.orthography
            )
            for speech in self.sets.values():
                require_same_case(speech.corpus, lexicon)
            self._seeds[settings] = Seed(lexicon, digest(lexicon))
        return self._seeds[settings]

    def text(self, source: str) -> tuple[Sequence[Sequence[str]], str]:
        """The sentences of a file, and their digest."""
        for name, speech in self.sets.items():
            if speech.is_part and Path(source) in (Path(name), Path(name, "text")):
                return list(speech.corpus.transcripts.values()), speech.text_digest
        if source not in self._texts:
            known = set(self.seed(self.reference_seed)[0].words)
            rules = infer_orthography(self.seed(self.reference_seed)[0], orthography=self.orthography)
            path = self.data / source
            sentences = read_sentences(path, vocabulary=known, orthography=rules, encoding=self.encoding)
            self._texts[source] = sentences, digest(sentences)
        return self._texts[source]

    def keywords(self, name: str) -> Keywords:
        keywords = self.sets[name].keywords
        assert keywords, "only sets with keywords are searched"
        return keywords

    def features(self, name: str) -> Step:
        speech, rate = self.sets[name], model_rate(self.sets["train"].corpus)
        return self.cache.step(
            "features",
            f"computing the features of {name}",
            [speech.audio_digest, rate],
            lambda path: make_features(self.workers, speech.corpus, rate, path),
        )
