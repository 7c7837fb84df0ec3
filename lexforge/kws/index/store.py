"""Building an index, or appending to one.

It is written in shards of about an hour, so building needs little memory. Appending writes the new shards and
the words that are new, and changes nothing that is there.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.confusion.model import Confusion
from lexforge.g2p.apply import pronounce
from lexforge.g2p.engines import G2P
from lexforge.g2p.phone_set import require_one_phone_set
from lexforge.io.cluster import Job, Workers, connect
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.progress import first_few, track
from lexforge.io.store import extend_store, sole_writer, write_store
from lexforge.kws.calibration import Calibration, check_calibration, for_open_vocabulary
from lexforge.kws.frames import Acoustics, Frames
from lexforge.kws.index.builder import AcousticJob, FiledCosts, Pending, files_of, shard_builder
from lexforge.kws.index.codebook import Codebook, fit_codebook, is_worth_fitting
from lexforge.kws.index.postings import chain_of
from lexforge.kws.index.record import KIND, VERSION, Index, index_form, open_index
from lexforge.kws.index.shard import NEW_WORD_FLOOR, PHONE_FLOOR, VERIFIED_WORD_FLOOR, WORD_FLOOR, json_array
from lexforge.lattice.record import Lattice
from lexforge.lexicon.check import require_known_phones
from lexforge.lexicon.record import Entry, Lexicon
from lexforge.lexicon.spelling import infer_orthography
from lexforge.records import Seconds, Span
from lexforge.text.characters import is_markup
from lexforge.text.orthography import Orthography, orthography_meta, stored_orthography

T = TypeVar("T")
Arrays = Iterator[tuple[str, np.ndarray]]

_SHARD_SECONDS: Seconds = 3600


def build_index(
    lattices: Iterable[Lattice],
    path: StrPath,
    *,
    lexicon: Lexicon | None = None,
    seed_words: Iterable[str] | None = None,
    g2p: G2P | None = None,
    confusion: Confusion | None = None,
    posteriorgrams: Posteriorgrams | None = None,
    phone_lattices: Iterable[Lattice] | None = None,
    calibration: Calibration | None = None,
    orthography: Orthography | None = None,
    lm_scale: float = 1.0,
    keep_case: bool = False,
    append: bool = False,
    scheduler: str | None = None,
    threads: int | None = None,
) -> None:
    """Index word `lattices`, with whatever else lets unknown words be found in them.

    `lexicon` is the one decoded with. If it has hallucinated words, `seed_words` names the real ones.
    With `g2p` too, unknown words are found by proxies. `posteriorgrams`, those that the lattices were
    scored on, add posterior search and phone proxies; phones are decoded unless `phone_lattices` has them.
    `lm_scale=0` leaves the word lattices' LM scores out. With `append`, the lattices join the index at
    `path`, which keeps its `lm_scale`, `keep_case` and `orthography`, and the models that are not given anew.
    It stores `confusion`, the edit costs of proxies, and `calibration`. `threads` is how many cores to use;
    or the workers of the Dask `scheduler` at that address build the shards.
    """
    if not 0 <= lm_scale < np.inf:
        raise LexforgeError(f"the LM scale cannot be {lm_scale}", "Give 0 or a positive number.")
    if g2p and g2p.reverse:
        raise LexforgeError("this G2P model spells pronunciations", "Train one without --reverse.")
    check_calibration(calibration or {})
    has_phones = posteriorgrams is not None or phone_lattices is not None
    with ExitStack() as held:
        file = held.enter_context(sole_writer(path, KIND, VERSION)) if append else None
        if old := open_index(path) if append else None:
            _check_fit(old, posteriorgrams, has_phones, lexicon)
            meta = empty_manifest() | {"first_version": 1} | json.loads(json.dumps(old.store.meta))
        else:
            given = orthography or next(
                (m.orthography for m in (posteriorgrams, g2p) if m and m.orthography), None
            )
            meta = empty_manifest() | {"lm_scale": lm_scale, "keep_case": keep_case}
            meta |= {"phones": [] if has_phones else None}
            meta |= orthography_meta(infer_orthography(lexicon, orthography=given) if lexicon else given)
        if calibration is not None:
            meta["calibration"] = calibration
        if confusion is not None:
            meta["confusion"] = confusion.to_json()
        words = _Words(meta, old, lexicon, seed_words)
        if not words.real and (g2p or has_phones):
            cure = "Give the one decoded with."
            raise LexforgeError("unknown words cannot be searched without a lexicon", cure)
        require_one_phone_set(words.real, g2p=g2p)
        if posteriorgrams:
            require_known_phones(words.real, posteriorgrams.units.phones)
            check_calibration(posteriorgrams.calibration)
            meta["model_calibration"] = posteriorgrams.calibration or meta["model_calibration"]
        workers = None if scheduler is None else held.enter_context(connect(scheduler))
        phones = None if phone_lattices is None else {one.utterance: one for one in phone_lattices}
        arrays = chain(
            _shards(meta, old, iter(lattices), words, posteriorgrams, phones, workers, threads),
            words.additions(g2p or (old.g2p if old else None), threads),
            _g2p(meta, g2p, old),
        )
        if file:
            extend_store(file, KIND, VERSION, meta, arrays)
        else:
            write_store(path, KIND, VERSION, meta, arrays)


def empty_manifest() -> dict[str, Any]:
    of_format_1: dict[str, Any] = {"parts": 0, "spans": {}, "words": [], "known": []}
    models: dict[str, Any] = {"acoustics": None, "g2p": None, "confusion": None, "calibration": {}}
    own = {"first_version": VERSION, "shards": 0, "additions": 0, "removed": [], "codebooks": []}
    return of_format_1 | models | own | {"model_calibration": {}}


def _check_fit(old: Index, audio: Posteriorgrams | None, has_phones: bool, lexicon: Lexicon | None) -> None:
    cure = "Append the same kind of input as it was built from, or build a new index."
    if (old.acoustics is None) != (audio is None) or (old.phones is not None) != has_phones:
        raise LexforgeError("it and the new audio differ in having posteriorgrams or phones", cure, old.path)
    if old.acoustics and audio and not old.acoustics.units.same_model(audio.units):
        raise LexforgeError("the new posteriorgrams are from another acoustic model", cure, old.path)
    if lexicon and not audio:
        require_one_phone_set(lexicon, g2p=old.g2p)


class _Labels:
    """Numbers the labels of an index in the order met."""

    def __init__(self, labels: list[str], form: Callable[[str], str] = str) -> None:
        self.labels, self.form = labels, form
        self._ids = {label: number for number, label in enumerate(labels)}
        self._met: dict[str, int] = {}

    def number(self, word: str) -> int:
        if word not in self._met:
            self._met[word] = self._ids.setdefault(label := self.form(word), len(self.labels))
            if self._met[word] == len(self.labels):
                self.labels.append(label)
        return self._met[word]


class _Words(_Labels):
    """The words of the lattices, those that count as known, and the entries of both."""

    def __init__(
        self, meta: dict[str, Any], old: Index | None, lexicon: Lexicon | None, seed: Iterable[str] | None
    ) -> None:
        form = partial(index_form, keep_case=meta["keep_case"], orthography=stored_orthography(meta))
        super().__init__(list(old.words.labels) if old else [], form)
        self.meta, self.old = meta, old
        self.held = {(entry.word, entry.phones): entry.probability for entry in (old.lexicon if old else ())}
        self.rows = self.held | {(form(e.word), e.phones): e.probability for e in lexicon or ()}
        self.known = set(map(form, seed if seed is not None else lexicon.words if lexicon else ()))
        self.known |= old.known if old else set()
        self.real = Lexicon(tuple(Entry(*key) for key in self.rows if key[0] in self.known))

    def additions(self, g2p: G2P | None, threads: int | None) -> Arrays:
        """What the index lacks. A word that an open vocabulary spelt out is pronounced, for proxies."""
        labels = self.labels[len(self.old.words.labels) if self.old else 0 :]
        known = (self.known if self.rows else self.known.union(labels)) - (
            self.old.known if self.old else set()
        )
        wanted, pronounced = self.known.union(self.labels), {word for word, _ in self.rows}
        rows = [(*key, p) for key, p in self.rows.items() if key[0] in wanted and self.held.get(key) != p]
        if g2p and (new := [word for word in labels if word not in pronounced and not is_markup(word)]):
            rows += [
                (e.word, e.phones, 1.0) for e in pronounce(g2p, new, quick=True, threads=threads).lexicon
            ]
        number = self.meta["additions"]
        self.meta["additions"] += 1
        for kind, values in {"words": labels, "known": sorted(known), "lexicon": rows}.items():
            yield f"{kind}/{number}", json_array(values)


def _g2p(meta: dict[str, Any], g2p: G2P | None, old: Index | None) -> Arrays:
    if not g2p:
        return
    about, arrays = g2p.to_store(prefix := f"g2p{meta['additions']}/")
    if old and old.g2p:
        held_about, held = old.g2p.to_store(prefix)
        if held_about == about and all(np.array_equal(held.get(name, ()), arrays[name]) for name in arrays):
            return
    meta |= {"g2p": about, "g2p_arrays": prefix}
    yield from arrays.items()


def _shards(
    meta: dict[str, Any],
    old: Index | None,
    lattices: Iterator[Lattice],
    words: _Words,
    audio: Posteriorgrams | None,
    phone_lattices: Mapping[str, Lattice] | None,
    workers: Workers | None,
    threads: int | None,
) -> Arrays:
    if (first := next(lattices, None)) is None:
        if old:
            return
        raise LexforgeError("there are no lattices to index", "Check that the decode wrote some.")
    job, phones = None, _Labels(meta["phones"] if meta["phones"] is not None else [])
    if audio:
        about = {"phones": audio.units.phones, "frame_shift": audio.frame_shift}
        meta["acoustics"] = meta["acoustics"] or about | {"scale": first.weights.acoustic_scale}
        if not old:
            yield from ((f"units/{name}", array) for name, array in audio.units.arrays().items())
        for phone in words.real.phones:
            phones.number(phone)
        scale = meta["acoustics"]["scale"]
        acoustics = Acoustics(audio.units, audio.frame_shift, scale, ())
        codebook, arrays = choose_codebook(
            meta, old, acoustics, [audio.costs[name] for name in audio.spans if name in audio.costs]
        )
        yield from arrays.items()
        numbered = (len(meta["codebooks"]) - 1, codebook.arrays()) if codebook else None
        job = AcousticJob(audio.units, audio.frame_shift, scale, words.real, tuple(phones.labels), numbered)
    names = {name for _, name, _, _ in old.utterances()} if old else set()

    def pending(lattice: Lattice) -> Pending:
        if (name := lattice.utterance) in names:
            cure = "Index each utterance once, and give different utterances different names."
            raise LexforgeError(f"the utterance {name} is already in the index", cure)
        names.add(name)
        if lattice.new_words:
            meta["model_calibration"] = for_open_vocabulary(meta["model_calibration"])
        floor, new_floor = (VERIFIED_WORD_FLOOR, NEW_WORD_FLOOR) if audio else (WORD_FLOOR, 0.0)
        own = chain_of(lattice, words.number, floor, meta["lm_scale"], new_floor)
        heard, costs = None, None
        if phone_lattices is not None:
            heard = chain_of(phone_lattices[name], phones.number, PHONE_FLOOR, 1.0)
        if audio:
            costs = (audio.costs.files if workers and isinstance(audio.costs, FiledCosts) else audio.costs)[
                name
            ]
        return Pending(replace(lattice, words=()), own, heard, costs)

    def all_pending(batch: Sequence[Lattice]) -> list[Pending]:
        for what, given in {
            "phone lattice": phone_lattices,
            "posteriorgram": audio.costs if audio else None,
        }.items():
            if given is not None and (
                lacking := [one.utterance for one in batch if one.utterance not in given]
            ):
                raise LexforgeError(
                    f"there is no {what} for {first_few(lacking)}", "Give those of the same audio."
                )
        return list(map(pending, batch))

    waiting = map(all_pending, batches(track(chain([first], lattices), "indexing"), lambda one: one.span))
    with threadpool_limits(1):
        if workers:
            built = workers.map(Job(partial(shard_builder, job, 1), waiting, files_of, batch=1))
        else:
            built = map(shard_builder(job, threads), waiting)
        yield from numbered_shards(meta, built)


def choose_codebook(
    meta: dict[str, Any], old: Index | None, acoustics: Acoustics, costs: Sequence[np.ndarray]
) -> tuple[Codebook | None, dict[str, np.ndarray]]:
    """The last of the manifest's codebooks; with its arrays, if it is a new one.

    That is fitted to the posteriorgrams `costs`, and to any that the `old` index holds whole.
    """
    costs = [*costs, *(s.frames.costs for s in (old.shards if old else ()) if isinstance(s.frames, Frames))]
    seconds, seen = sum(map(len, costs)) * acoustics.frame_shift, meta["codebooks"]
    if not is_worth_fitting(seconds, seen[-1] if seen else 0.0):
        return old.codebooks[-1] if old and seen else None, {}
    codebook, name = fit_codebook(costs, acoustics), f"codebook{len(seen)}"
    seen.append(seconds)
    return codebook, {f"{name}/{member}": array for member, array in codebook.arrays().items()}


def numbered_shards(meta: dict[str, Any], shards: Iterable[np.ndarray]) -> Arrays:
    for shard in shards:
        meta["shards"] += 1
        yield f"shard{meta['shards'] - 1}", shard


def batches(utterances: Iterable[T], span: Callable[[T], Span]) -> Iterator[list[T]]:
    """Those of each shard."""
    batch, seconds = [], 0.0
    for utterance in utterances:
        batch.append(utterance)
        if (seconds := seconds + span(utterance).duration) >= _SHARD_SECONDS:
            yield batch
            batch, seconds = [], 0.0
    if batch:
        yield batch
