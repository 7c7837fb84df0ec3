"""Short hashes of content, by which finished work is recognised."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

from lexforge.io.errors import LexforgeError


def digest(value: object) -> str:
    """The hash of plain data, records and arrays."""
    return hashlib.sha256(json.dumps(value, default=_plain, sort_keys=True).encode()).hexdigest()[:24]


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise LexforgeError(f"cannot read it ({error.strerror})", "Check the path.", path) from error


def _plain(value: object) -> object:
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    return repr(value)
