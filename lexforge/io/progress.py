"""Progress and warnings. They go to the `lexforge` logger, which the command line shows on standard error."""

import logging
import time
from collections.abc import Collection, Iterable, Iterator, Sized
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

log = logging.getLogger("lexforge")

_SECONDS_BETWEEN_REPORTS = 10


def track(items: Iterable[T], task: str, total: int | None = None) -> Iterator[T]:
    """Yield `items`, and log how far the task has come. Quick tasks stay silent."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    start = reported = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if (now := time.monotonic()) - reported >= _SECONDS_BETWEEN_REPORTS:
            reported = now
            rest = f" of {total}, about {(now - start) * (total - done) / done:.0f} s left" if total else ""
            log.info("%s: %d%s", task, done, rest)


def some(names: Collection[str], limit: int = 5) -> str:
    """The first few of `names` for a message, and how many more there are."""
    shown = ", ".join(islice(names, limit))
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"
