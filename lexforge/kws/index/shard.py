"""A shard: about an hour of utterances, with their postings and frames. Once written, it never changes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from lexforge.io.damage import expect, expect_array, expect_form
from lexforge.io.errors import StrPath
from lexforge.io.store import Store, nested_store, read_nested
from lexforge.kws.frames import Frames, join_frames
from lexforge.kws.index.postings import (
    Chain,
    Grams,
    Posted,
    Postings,
    grams_of,
    invert,
    join_chains,
    pack_chain,
    pack_postings,
    postings_of,
    prune,
    split_chain,
    unpack_chain,
)
from lexforge.kws.timeline import Timeline, room
from lexforge.lattice.record import stored_span
from lexforge.records import Span

ORDER = {"words": 2, "phones": 3}
# The least posterior that is worth its room. Where there are frames, they find what the lattices lose.
WORD_FLOOR, VERIFIED_WORD_FLOOR = 1e-6, 3e-4
NEW_WORD_FLOOR = 0.03  # beside frames: most of an open vocabulary's spellings are fainter, and each is stored
PHONE_FLOOR = 2e-3

_VOTE_FLOOR, _PHONE_ARC_FLOOR = 5e-3, 2e-2
_SLOTS = 10  # a second, in which n-grams are posted, but for the words of an index with no frames
_KIND, _FORMAT = "index shard", 2
_SPAN = np.dtype([("start", "<f8"), ("duration", "<f8"), ("channel", "<i8")])


@dataclass(frozen=True, eq=False)
class Indexed:
    """All that a shard holds of one utterance. Times count from its start."""

    name: str
    span: Span
    words: Chain
    phones: tuple[Chain, Grams] | None = None  # the places are slots
    frames: Frames | np.ndarray | None = None  # whole, or as the rows of a codebook
    codebook: int | None = None


@dataclass(frozen=True, eq=False)
class Shard:
    spans: np.ndarray  # of dtype _SPAN
    origins: np.ndarray  # on the timeline, of each utterance and of the end
    text: np.ndarray  # JSON: each utterance's name and recording. Few queries need it.
    words: Posted
    phones: Posted | None
    frames: Frames | np.ndarray | None
    first_row: np.ndarray  # of each utterance, and the end
    codebook: int | None

    @cached_property
    def names(self) -> tuple[Sequence[str], Sequence[str]]:
        """Those of the utterances, and of their recordings."""
        names = json.loads(self.text.tobytes())
        expect_form(names, ([str], [str]), "names")
        expect(len(names[0]) == len(names[1]) == len(self.spans), "names")
        return names

    def span(self, number: int) -> Span:
        return stored_span(self.names[1][number], *self.spans[number].item())


def slotted(chain: Chain, postings: Postings, floor: float) -> Postings:
    """The n-grams that are posted at the nodes of `chain`, by slot of time."""
    grams = grams_of(postings)
    slot = np.floor(chain.time[grams.place] * _SLOTS + 1e-4).astype(np.int64)
    return postings_of(Grams(grams.key, slot, grams.probability), floor)


def phones_of(chain: Chain) -> tuple[Chain, Grams]:
    """What is kept of a phone lattice: n-grams to vote with, and the likelier arcs for phone proxies."""
    grams = grams_of(slotted(chain, invert(chain, ORDER["phones"], PHONE_FLOOR), _VOTE_FLOOR))
    return prune(chain, _PHONE_ARC_FLOOR, by_time=True), grams


def pack_shard(utterances: Sequence[Indexed]) -> np.ndarray:
    """The bytes of a shard. The utterances must be alike in what they have, and in their codebook."""
    first = utterances[0]
    spans, text = _spans_and_text({each.name: each.span for each in utterances})
    origins, arrays = _origins(spans, 0), {"spans": spans, "text": text}
    words = join_chains([each.words for each in utterances], origins)
    if first.frames is None:
        slots, size, postings = 0, 4, invert(words, ORDER["words"], WORD_FLOOR)
    else:
        slots, size, words = _SLOTS, 2, prune(words, 0, by_time=True)
        nodes = invert(words, ORDER["words"], VERIFIED_WORD_FLOOR / 3)
        postings = slotted(words, nodes, VERIFIED_WORD_FLOOR)
    arrays |= _named("words", pack_chain(words, size)) | _named("words/postings", pack_postings(postings, 1))
    if phones := [each.phones for each in utterances if each.phones]:
        arrays |= _named("phones", pack_chain(join_chains([chain for chain, _ in phones], origins), 1))
        moved = [(g.key, g.place + origins[i] * _SLOTS, g.probability) for i, (_, g) in enumerate(phones)]
        grams = Grams(*map(np.concatenate, zip(*moved, strict=True)))
        arrays |= _named("phones/postings", pack_postings(postings_of(grams, 0), 1))
    frames: list[Any] = [each.frames for each in utterances]
    if isinstance(first.frames, Frames):
        joined, first_row = join_frames(frames)
        arrays |= _named("frames", joined) | {"first_row": first_row}
    elif first.frames is not None:
        arrays |= {"rows": np.concatenate(frames), "first_row": np.cumsum([0, *map(len, frames)])}
    return nested_store(
        _KIND, _FORMAT, {"codebook": first.codebook, "slots": _SLOTS, "word_slots": slots}, arrays
    )


def unpack_shard(shard: Shard) -> Iterator[Indexed]:
    """The inverse of `pack_shard`."""
    origins, count = shard.origins - shard.origins[0], len(shard.spans)
    words = split_chain(unpack_chain(shard.words), origins)
    phones = _split_phones(shard.phones, origins) if shard.phones else [None] * count
    for number, name in enumerate(shard.names[0]):
        frames = (
            None if shard.frames is None else rows_of(shard.frames, *shard.first_row[number : number + 2])
        )
        yield Indexed(name, shard.span(number), words[number], phones[number], frames, shard.codebook)


def _split_phones(posted: Posted, origins: np.ndarray) -> Sequence[tuple[Chain, Grams]]:
    chain, postings = unpack_chain(posted), posted.postings
    grams = grams_of(postings if posted.slots else slotted(chain, postings, _VOTE_FLOOR))
    grams = grams[np.argsort(grams.place, kind="stable")]
    bounds, split = np.searchsorted(grams.place, origins * _SLOTS), []
    for number, own in enumerate(split_chain(chain, origins)):
        mine = grams[np.arange(*bounds[number : number + 2])]
        own = own if posted.slots else prune(own, _PHONE_ARC_FLOOR, by_time=True)
        split.append((own, Grams(mine.key, mine.place - origins[number] * _SLOTS, mine.probability)))
    return split


def rows_of(frames: Frames | np.ndarray, first: int, last: int) -> Any:
    if isinstance(frames, Frames):
        return Frames(*(getattr(frames, field.name)[first:last] for field in fields(Frames)))
    return frames[first:last]


def read_shards(store: Store, path: StrPath) -> list[Shard]:
    """Those of an index. Format 1 had parts, which are the first shards of an index that it began."""
    meta = store.meta
    expect(0 <= meta["parts"] <= len(store.arrays) >= meta.get("shards", 0) >= 0, "number of shards")
    shards = list(_parts(store))
    for number in range(meta.get("shards", 0)):
        nested = read_nested(store.arrays[f"shard{number}"], _KIND, _FORMAT, path)
        slots = nested.meta["word_slots"], nested.meta["slots"]
        expect(slots in ((0, _SLOTS), (_SLOTS, _SLOTS)), "slots")
        shards.append(_shard(_groups(nested.arrays), _end(shards), nested.meta["codebook"], slots))
    return shards


def _shard(groups: Mapping[str, Any], origin: int, codebook: int | None, slots: tuple[int, int]) -> Shard:
    """`slots` are those of the words' postings, and of the phones'."""
    own = groups[""]
    spans, first_row = own["spans"], own.get("first_row", np.zeros(0, int))
    expect(spans.dtype == _SPAN and spans.ndim == 1, "spans")
    expect(((spans["duration"] >= 0) & (spans["duration"] < 1e7)).all(), "spans")
    origins = _origins(spans, origin)

    def posted(kind: str, slots: int) -> Posted:
        postings = Postings(**groups[f"{kind}/postings"])
        return Posted(Chain(**groups[kind]), postings, origin, int(origins[-1]), slots)

    frames = Frames(**groups["frames"]) if "frames" in groups else own.get("rows")
    if frames is not None:
        rows = len(frames.costs if isinstance(frames, Frames) else frames)
        expect_array(first_row, np.signedinteger, len(origins))
        expect(first_row[0] == 0 and first_row[-1] == rows and (np.diff(first_row) > 0).all(), "rows")
    expect(type(codebook) is (int if "rows" in own else type(None)), "codebook")
    phones = posted("phones", slots[1]) if "phones" in groups else None
    return Shard(spans, origins, own["text"], posted("words", slots[0]), phones, frames, first_row, codebook)


def _parts(store: Store) -> Iterator[Shard]:
    """Format 1 listed all the spans together, and timed its nodes on the whole timeline."""
    spans = [(name, stored_span(*span)) for name, span in store.meta["spans"].items()]
    parts = [_groups(store.group(f"part{number}")) for number in range(store.meta["parts"])]
    origins, first = Timeline(dict(spans)).origins, 0
    for number, groups in enumerate(parts):
        if own := groups.setdefault("", {}):
            last = first + len(own["first_row"]) - 1
        else:
            later = (times[0] for each in parts[number + 1 :] if len(times := each["words"]["time"]))
            last = int(np.searchsorted(origins[1:], next(later, np.inf) + 0.5))
        for postings in (group for name, group in groups.items() if name.endswith("postings")):
            postings["place"] = postings.pop("node")
        own["spans"], own["text"] = _spans_and_text(dict(spans[first:last]))
        yield _shard(groups, int(origins[first]), None, (0, 0))
        first = last
    expect(first == len(spans), "number of parts")


def _end(shards: Sequence[Shard]) -> int:
    return shards[-1].words.end if shards else 0


def _origins(spans: np.ndarray, origin: int) -> np.ndarray:
    return np.cumsum(np.append(origin, np.ceil(spans["duration"]).astype(np.int64) + room(Span("", 0, 0))))


def _spans_and_text(spans: Mapping[str, Span]) -> tuple[np.ndarray, np.ndarray]:
    rows = np.array([(span.start, span.duration, span.channel) for span in spans.values()], _SPAN)
    return rows, json_array([list(spans), [span.recording for span in spans.values()]])


def json_array(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8)


def _named(group: str, record: Any) -> dict[str, np.ndarray]:
    return {f"{group}/{field.name}": getattr(record, field.name) for field in fields(record)}


def _groups(arrays: Mapping[str, np.ndarray]) -> dict[str, dict[str, np.ndarray]]:
    groups: dict[str, dict[str, np.ndarray]] = {}
    for name, array in arrays.items():
        group, _, member = name.rpartition("/")
        groups.setdefault(group, {})[member] = array
    return groups


class ShardTimeline(Timeline):
    """The timeline of an index. It makes a span only when a hit needs one, for there may be millions."""

    def __init__(self, shards: Sequence[Shard], removed: np.ndarray) -> None:
        first = np.cumsum([0, *(len(shard.spans) for shard in shards)])
        durations = np.concatenate([np.zeros(0), *(shard.spans["duration"] for shard in shards)])
        origins = np.concatenate([*(shard.origins[:-1] for shard in shards), [_end(shards)]]).astype(float)
        expect((removed >= 0).all() and (np.diff(removed, append=first[-1]) > 0).all(), "removed utterances")
        vars(self).update(origins=origins, duration=float(np.delete(durations, removed).sum()))
        vars(self).update(_spans=_Spans(shards, first), first=first, removed=removed)

    first: np.ndarray  # the number of each shard's first utterance, and of all
    removed: np.ndarray  # the numbers of utterances, in order

    @property
    def gaps(self) -> np.ndarray:
        """Where each removed utterance starts and ends, with half of the pause on each side."""
        return self.origins[np.add.outer(self.removed, [0, 1])].ravel() - 0.5


@dataclass(frozen=True)
class _Spans:
    shards: Sequence[Shard]
    first: np.ndarray

    def __getitem__(self, number: int) -> Span:
        shard = int(self.first.searchsorted(number, "right")) - 1
        return self.shards[shard].span(number - self.first[shard])
