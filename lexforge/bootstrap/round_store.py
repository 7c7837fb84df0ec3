"""Storing a round, so that bootstrapping can resume. Format 2 holds whole words in place of characters."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lexforge.am.gmm.model import stored_gmm
from lexforge.am.tied_states import stored_tied_states
from lexforge.bootstrap.metrics import Round
from lexforge.bootstrap.reading_model import ReadingModel
from lexforge.bootstrap.training import Model, RoundState
from lexforge.bootstrap.word_model import WordModel
from lexforge.io.damage import open_store
from lexforge.io.store import write_store

_KIND, _VERSION = "bootstrap round", 2


def write_round(figures: Round, state: RoundState, path: Path) -> None:
    model = state.model
    meta: dict[str, Any] = {
        "figures": asdict(figures),
        "phones": state.units.phones,
        "misfits": state.mismatched,
        "unread": state.unread,
    }
    if isinstance(model, WordModel):
        meta["words"] = [
            (w, w in model.heard, list(weights.items())) for w, weights in model.selected.items()
        ]
    else:
        meta["heard"] = [(*slot, list(weights.items())) for slot, weights in model.selected.items()]
        meta["runners_up"] = model.runners_up
    groups: Mapping[str, Mapping] = {"gmm": asdict(state.gmm), "units": state.units.arrays()}
    arrays = {
        f"{group}/{name}": array for group, members in groups.items() for name, array in members.items()
    }
    write_store(path, _KIND, 2 if "words" in meta else 1, meta, arrays)


def read_round(path: Path, start: Model) -> tuple[Round, RoundState]:
    """`start` is what the seed alone gives."""
    with open_store(path, _KIND, _VERSION) as store:
        meta = store.meta
        model = _words(meta, start) if "words" in meta else _readings(meta, start)
        units = stored_tied_states(meta["phones"], store.group("units"))
        gmm, unread = stored_gmm(store.group("gmm"), units), tuple(meta["unread"])
        return Round(**meta["figures"]), RoundState(model, units, gmm, tuple(meta["misfits"]), unread)


def _readings(meta: Mapping[str, Any], start: Model) -> ReadingModel:
    assert isinstance(start, ReadingModel), "an alphabet's rounds hold words"
    selected = {(word, place): {tuple(r): p for r, p in weights} for word, place, weights in meta["heard"]}
    runners_up = {character: tuple(map(tuple, own)) for character, own in meta["runners_up"].items()}
    return ReadingModel(start.seed, start.divided, selected, runners_up)


def _words(meta: Mapping[str, Any], start: Model) -> WordModel:
    selected = {word: {tuple(phones): p for phones, p in weights} for word, _, weights in meta["words"]}
    return WordModel(start.seed, selected, frozenset(word for word, heard, _ in meta["words"] if heard))
