"""Checking the keys of a recipe's tables against types, with a cure for each fault."""

import difflib
from collections.abc import Callable, Collection, Mapping
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from lexforge.io.errors import LexforgeError

T = TypeVar("T")


def build_record(record: Callable[..., T], table: Mapping[str, Any]) -> T:
    hints = get_type_hints(record)
    check_keys(table, hints)
    # One form for each value, so that `beam = 14` and the default 14.0 share their cache entries.
    forms = {
        key: float if hints[key] in (float, float | None) else tuple if type(v) is list else type(v)
        for key, v in table.items()
    }
    return record(**{key: forms[key](value) for key, value in table.items()})


def check_keys(table: Mapping[str, Any], types: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if not _fits(value, types[choose(key, types, "key")]):
            raise LexforgeError(f"{key} is {value!r}", f"Give {_describe(types[key])}.")


def choose(name: str, known: Collection[str], noun: str) -> str:
    if name not in known:
        close = difflib.get_close_matches(name, list(known), 1)
        cure = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(known)}."
        raise LexforgeError(f"{name!r} is not a known {noun}", cure)
    return name


def _fits(value: object, hint: Any) -> bool:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return any(_fits(value, option) for option in arguments)
    if origin in (tuple, list):
        return isinstance(value, list) and all(_fits(item, arguments[0]) for item in value)
    return hint not in _NOUNS or type(value) is hint or (hint is float and type(value) is int)


_NOUNS = {
    str: "quoted text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    dict: "a table",
    NoneType: "",
}


def _describe(hint: Any) -> str:
    if get_origin(hint) is UnionType:
        return " or ".join(filter(None, map(_describe, get_args(hint))))
    return f"a list, each item {_describe(get_args(hint)[0])}" if get_origin(hint) else _NOUNS[hint]
