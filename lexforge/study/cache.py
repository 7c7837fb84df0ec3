"""A content-addressed cache of a study's steps.

A step's file is named by the hash of its inputs: settings, the content of users' files, and earlier steps'
names. Files are written atomically, so one that exists is whole, and a killed study resumes by itself.
Studies that share a cache wait for each other's steps. A step waits only for earlier ones, so none can
deadlock.

Nothing shows that a user's code does what it did last time: it may call any helper and read any file. So a
step that runs such code is `fresh`. It is built once in every run, and named by the hash of what it wrote.
The steps after it are reused if that is unchanged, and their names are unknown until it has run.

A name also holds the revision of its stage's code. A new study takes only results of today's revisions. One
that began earlier also takes those from its start onwards, so an upgrade changes none of its figures.
"""

import filecmp
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from lexforge.bootstrap.loop import REVISION
from lexforge.io.damage import open_store
from lexforge.io.digest import digest, file_digest
from lexforge.io.locks import exclusive
from lexforge.io.progress import log
from lexforge.io.store import write_store

# Raise a stage's number when a change to the code changes its result. Later stages follow by themselves.
REVISIONS = {
    "data": 1,
    "features": 2,
    "encoder": 2,
    "bootstrap": REVISION,
    "gmm": 2,
    "adapted": 2,  # revision 1 had no such step
    "network": 1,
    "head": 2,
    "posteriorgrams": 2,
    "ctc": 2,
    "g2p": 1,
    "vocabulary": 1,
    "lexicon": 1,
    "lattices": 1,
    "weights": 1,
    "hypotheses": 1,
    "confusion": 1,
    "index": 5,
    "calibration": 4,
    "kwslist": 4,
    "fusion": 1,
    "figures": 1,
    "scores": 1,
}
_MEASURES = ("figures", "scores")  # always of today's revision, so that all conditions are measured alike
_KIND, _VERSION = "study record", 1


class Origin(NamedTuple):
    """A step's name under the revisions with which the study began, and its stages `revised` since."""

    name: str
    revised: set[str]


@dataclass(frozen=True, eq=False)
class Step:
    """A file that is built when it is first asked for, after the steps that it needs."""

    label: str
    needs: tuple["Step", ...]
    build: Callable[[Path], object]
    locate: Callable[["Step"], Path]
    fresh: bool = False
    trace: Callable[[], Origin] | None = None

    @cached_property
    def path(self) -> Path:
        """Asking for it runs any fresh step that it rests on."""
        return self.locate(self)

    @cached_property
    def origin(self) -> Origin:
        return self.trace() if self.trace and not self.fresh else Origin(self.path.name, set())

    @cached_property
    def runs_user_code(self) -> bool:
        return self.fresh or any(step.runs_user_code for step in self.needs)

    @property
    def is_cached(self) -> bool:
        """Whether getting it is sure to take no work."""
        return not self.runs_user_code and self.path.exists()

    def get(self) -> Path:
        if not self.path.exists():
            self._get_needs()
            with self._locked(self.path):
                if not self.path.exists():
                    self._build(self.path)
        return self.path

    def value(self) -> Any:
        """The result of a step made by `Cache.record`."""
        with open_store(self.get(), _KIND, _VERSION) as store:
            return store.meta["value"]

    def _get_needs(self) -> None:
        for step in self.needs:
            step.get()

    def _locked(self, path: Path) -> AbstractContextManager[object]:
        return exclusive(path, lambda: log.info("%s: waiting for another study", self.label))

    def _build(self, path: Path) -> None:
        log.info("%s", self.label)
        start = time.monotonic()
        self.build(path)
        if (seconds := time.monotonic() - start) >= 10:
            log.info("%s: took %.0f s", self.label, seconds)


@dataclass(frozen=True)
class Cache:
    """The cache in `folder`, as one run sees it. `first` has the revisions with which the study began."""

    folder: Path
    first: Mapping[str, int] = field(default_factory=dict)
    _earlier: dict[Path, set[str]] = field(default_factory=dict)  # results in use, and their revised stages
    _fresh: dict[tuple[str, Path], Path] = field(default_factory=dict)  # what fresh steps wrote

    def step(
        self,
        stage: str,
        label: str,
        inputs: list[Any],
        build: Callable[[Path], object],
        fresh: str | None = None,
    ) -> Step:
        """`inputs` must name all that `build` reads: steps, records and plain data.

        A step that runs a user's code has a name in `fresh`. Steps alike in that and in `inputs` are one.
        """

        def locate(step: Step) -> Path:
            # An earlier result is found even if the steps before it were deleted to save space.
            is_upgraded = fresh is None and any(
                len(self._revisions(each)) > 1 for each in self.first if each in REVISIONS
            )
            if is_upgraded and (path := self.folder / step.origin.name).exists():
                self._earlier[path] = step.origin.revised
                return path
            names = [each.path.name if isinstance(each, Step) else each for each in inputs]
            path = self._path(stage, names)
            if fresh is None:
                return path
            if (fresh, path) not in self._fresh:
                self._fresh[fresh, path] = self._rebuild(step, stage, path)
            return self._fresh[fresh, path]

        needs = tuple(each for each in inputs if isinstance(each, Step))
        return Step(label, needs, build, locate, fresh is not None, lambda: self._origin(stage, inputs))

    def record(
        self, stage: str, label: str, inputs: list[Any], compute: Callable[[], Any], fresh: str | None = None
    ) -> Step:
        """A step whose result is plain data."""

        def build(path: Path) -> None:
            write_store(path, _KIND, _VERSION, {"value": compute()}, {})

        return self.step(stage, label, inputs, build, fresh)

    def earlier_stages(self, step: Step) -> list[str]:
        """The stages in which `step` rests on the result of an earlier revision, in the order of a study."""
        stages, seen, waiting = set[str](), set(), [step]
        while waiting:
            if (step := waiting.pop()).path not in seen:
                seen.add(step.path)
                stages |= set() if step.fresh else self._earlier.get(step.path, set())
                waiting += step.needs
        return [stage for stage in REVISIONS if stage in stages]

    def _revisions(self, stage: str) -> range:
        """Those whose results the study takes, from the oldest to today's."""
        today = REVISIONS[stage]
        return range(today if stage in _MEASURES else min(self.first.get(stage, today), today), today + 1)

    def _path(self, stage: str, key: object) -> Path:
        *earlier, today = (self.folder / _name(stage, revision, key) for revision in self._revisions(stage))
        if path := next(filter(Path.exists, earlier), None):
            self._earlier.setdefault(path, set()).add(stage)
        return path or today

    def _origin(self, stage: str, inputs: list[Any]) -> Origin:
        origins = {each: each.origin for each in inputs if isinstance(each, Step)}
        names = [origins[each].name if isinstance(each, Step) else each for each in inputs]
        revisions, revised = self._revisions(stage), {s for each in origins.values() for s in each.revised}
        return Origin(_name(stage, revisions[0], names), revised | ({stage} if len(revisions) > 1 else set()))

    def _rebuild(self, step: Step, stage: str, by_inputs: Path) -> Path:
        step._get_needs()
        with step._locked(new := by_inputs.with_suffix(".new")):
            step._build(new)
            # Version 0.1 named a user's change by its inputs. If that result holds, so do later ones.
            holds = by_inputs.exists() and filecmp.cmp(new, by_inputs, shallow=False)
            path = by_inputs if holds else self._path(stage, file_digest(new))
            if path.exists():
                new.unlink()
            else:
                new.rename(path)
        return path


def _name(stage: str, revision: int, key: object) -> str:
    return f"{stage}-{digest([revision, key])}"
