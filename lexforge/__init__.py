"""Grow a small pronunciation lexicon, and measure what that does to recognition and keyword search.

The names in `__all__` are the public interface. They load on first use, so commands start fast.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "io.errors": "LexforgeError",
    "study.run": "run_study",
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'lexforge' has no attribute {name!r}")
    return getattr(import_module(f"lexforge.{_HOME[name]}"), name)
