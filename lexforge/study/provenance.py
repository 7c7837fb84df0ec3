"""What a study was made from, for its report: the speech, the terms, files' hashes and versions."""

import platform
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from lexforge.am.pretrained.hub import find_pretrained
from lexforge.io.digest import file_digest
from lexforge.io.text import read_text
from lexforge.score.breakdown import speech_units
from lexforge.study.plan import Plan
from lexforge.study.recipe import Condition, Recipe
from lexforge.study.recognisers import model_name
from lexforge.study.report.findings import Findings

_PACKAGES = ("lexforge", "numpy", "scipy", "torch", "kaldi-native-fbank", "soundfile", "soxr")


def begin_findings(plan: Plan, recipe: Recipe, conditions: Iterable[Condition], scored: str) -> Findings:
    """All that is known before any condition has run."""
    sets = {
        name: {
            "seconds": speech.corpus.duration,
            "utterances": len(speech.corpus.utterances),
            "speakers": len({utterance.speaker for utterance in speech.corpus.utterances}),
            "skipped": len(speech.corpus.skipped),
        }
        for name, speech in plan.sets.items()
    }
    conditions, terms = list(conditions), []
    files = ("text", recipe.data.kwlist or "kwlist.xml", "ecf.xml", "ref.rttm")
    sources = [
        *filter(None, [recipe.seed.lexicon]),
        *_sources(conditions),
        *(f"{{set}}/{file}" for file in files),
    ]
    if (keywords := plan.sets[scored].keywords) and plan.sets["dev"].keywords:
        terms = [(term.text, keywords.references.count(term.id)) for term in keywords.kwlist.terms]
    return Findings(
        recipe.description,
        read_text(recipe.path),
        scored,
        rows={},
        units=speech_units(plan.sets[scored].corpus).kind,
        terms=terms,
        sets=sets,
        hashes=_hashes(plan, sources),
        versions=dict(_versions()) | _pretrained_versions(plan, conditions),
    )


def _sources(conditions: Iterable[Condition]) -> Iterator[str]:
    for condition in conditions:
        yield from condition.sources
        yield from _sources(condition.parts)


def _hashes(plan: Plan, sources: Iterable[str]) -> dict[str, str]:
    names = [source.replace("{set}", name) for source in sources for name in plan.sets]
    files = {file for name in names for file in _files(plan.data, Path(name))}
    hashes = {file.as_posix(): file_digest(plan.data / file) for file in files}
    hashes |= {f"{name} audio": speech.audio_digest for name, speech in plan.sets.items()}
    return dict(sorted(hashes.items()))


def _files(data: Path, source: Path) -> list[Path]:
    """A data directory stands for its text, and any other folder, such as a Kaldi lexicon, for its files."""
    if (data / source / "text").is_file():
        return [source / "text"]
    inside = [source / file.name for file in (data / source).glob("*")]
    return [file for file in (source, *inside) if (data / file).is_file()]


def _versions() -> Iterator[tuple[str, str]]:
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            yield package, version(package)
    yield "Python", f"{platform.python_version()}, on {platform.system()} {platform.machine()}"


def _pretrained_versions(plan: Plan, conditions: Iterable[Condition]) -> dict[str, str]:
    """The revision of each pretrained model that the conditions name, or the digest of its weights."""
    named = (name for c in conditions for name in (c.acoustic.encoder, c.foreign and c.foreign.ctc) if name)
    models = {name: find_pretrained(model_name(plan.data, name))[0] for name in named}
    return {name: model.revision or model.digest for name, model in models.items()}
