"""Runs one task in Sequitur G2P: `python -P sequitur_child.py TASK`, with JSON in and JSON out.

Sequitur is under the GPL and needs two repairs that affect a whole process, so lexforge never imports it.
"""

import ctypes
import json
import math
import os
import pickle
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

_HELD_OUT = 20  # one word in this many tunes the discounts
_ALIGNMENTS_PER_GUESS = 4


def train(pairs: list, model: dict | None) -> dict:
    """Estimate a model of order 1, or of the order above that of `model`."""
    import sequitur

    start = _load(model) if model else None
    tables = start.sequitur if start else sequitur.Sequitur()
    if start:
        start.rampUp()
    words = list(dict.fromkeys(tuple(word) for word, _ in pairs))
    held = set(words[_HELD_OUT // 2 :: _HELD_OUT])
    kept = [pair for pair in pairs if tuple(pair[0]) not in held]
    tuning = [pair for pair in pairs if tuple(pair[0]) in held]
    template = sequitur.ModelTemplate(tables)
    template.DiscountAdjustmentStrategy = (
        sequitur.DefaultDiscountAdjuster if held else sequitur.StaticDiscounts
    )
    context = template.makeContext(tables.compileSample(kept), tables.compileSample(tuning), start)
    context.log = sys.stdout
    template.run(context)
    if context.bestModel is None:
        sys.exit("it could not estimate a model")
    context.bestModel.strip()
    return _dump(context.bestModel)


def convert(model: dict, words: list, nbest: int) -> list:
    """Sequitur lists alignments, so those with the same phones are summed."""
    import sequitur

    translator, found = sequitur.Translator(_load(model)), []
    for word in words:
        posteriors: dict[tuple, float] = defaultdict(float)
        try:
            search = translator.nBestInit(word)
            for _ in range(_ALIGNMENTS_PER_GUESS * max(nbest, 5)):
                logp, phones = translator.nBestNext(search)
                posteriors[phones] += math.exp(logp - search.logLikTotal)
        except (StopIteration, translator.TranslationFailure):
            pass  # the caller reports a word with no guess
        ranked = sorted(posteriors.items(), key=lambda guess: -guess[1])
        found.append([(phones, min(p, 1.0)) for phones, p in ranked if phones and p > 0][:nbest])
    return found


def unpickle(path: str) -> dict:
    return _dump(pickle.loads(Path(path).read_bytes(), encoding="latin1"))


def _dump(model: Any) -> dict:
    tables = model.sequitur
    return {
        "letters": tables.leftInventory.list[2:],  # the first two symbols are Sequitur's own
        "phones": tables.rightInventory.list[2:],
        "multigrams": [tables.inventory.symbol(i + 1) for i in range(tables.inventory.size())],
        "ngrams": model.sequenceModel.get(),
        "discount": None if model.discount is None else list(map(float, model.discount)),
    }


def _load(data: dict) -> Any:
    import numpy
    import SequenceModel
    import sequitur

    model = sequitur.Model(sequitur.Sequitur())
    tables = model.sequitur
    tables.leftInventory.parse(data["letters"])
    tables.rightInventory.parse(data["phones"])
    for letters, phones in data["multigrams"]:
        tables.inventory.index((tuple(letters), tuple(phones)))
    model.sequenceModel = SequenceModel.SequenceModel()
    model.sequenceModel.setInitAndTerm(tables.term, tables.term)
    model.sequenceModel.set([(tuple(history), token, score) for history, token, score in data["ngrams"]])
    model.discount = None if data["discount"] is None else numpy.array(data["discount"])
    return model


def _repair() -> None:
    import numpy

    vars(numpy)["sometrue"] = numpy.any  # NumPy 2 dropped the old name
    import sequitur  # noqa: F401

    # Each use of `thisown` releases SWIG's type table once too often, so its count is put out of reach.
    for name, module in list(sys.modules.items()):
        if name.startswith("swig_runtime_data"):
            ctypes.c_ssize_t.from_address(id(module.type_pointer_capsule)).value += 1 << 30


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "w") as answer:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Sequitur logs to standard output
        _repair()
        task = {"train": train, "convert": convert, "unpickle": unpickle}[sys.argv[1]]
        json.dump(task(**json.load(sys.stdin)), answer)  # type: ignore[operator]
