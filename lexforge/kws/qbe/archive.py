"""An archive for spoken queries. The encoder hears it once, and each search reads its vectors in blocks."""

import heapq
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lexforge.audio.fbank import FRAME_SHIFT
from lexforge.corpus.record import Corpus
from lexforge.io.damage import expect, expect_array, expect_form, open_store
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.parallel import thread_map
from lexforge.io.progress import log, track
from lexforge.io.store import write_store
from lexforge.kws.listen import checked_threshold, keyword_terms
from lexforge.kws.qbe.embedder import Embedder
from lexforge.kws.qbe.examples import keyword_name, read_examples
from lexforge.kws.qbe.pretrained import STEP, EncoderEmbedder, encoder_contents, packed, stored_encoder, unit
from lexforge.kws.qbe.voice import map_regions, place_in
from lexforge.kws.qbe.warping import (
    EncoderEnrolment,
    above_chance,
    best_matches,
    encoder_template,
    similarities,
)
from lexforge.records import Hit, Kwlist, Result, Seconds, Span

THRESHOLD = 0.12  # the best for TWV on the tuning speakers

_KIND, _VERSION = "example archive", 1
_BLOCK = 15_000  # steps: ten minutes
_REGION = np.dtype(
    [("recording", "<i4"), ("channel", "<i4"), ("start", "<f8"), ("duration", "<f8"), ("step", "<i8")]
)
# A term's chance level is the mean of its best matches: one for each `_RIVAL` of speech, and at least ten.
_RIVAL: Seconds = 200.0
_FEWEST_RIVALS = 10
_RISE = 0.2  # the most that this may exceed its level in the background: a common term is its own rival
_LEAST_SPEECH: Seconds = 300.0
_KEPT, _FEWEST_KEPT = 3, 100  # hits for each rival, and in all

_Place = tuple[str, int, Seconds, Seconds]
_Match = tuple[float, _Place]  # with its similarity


@dataclass(frozen=True, eq=False)
class Block:
    vectors: np.ndarray  # `packed`, of the regions end to end
    regions: np.ndarray  # where each was said, and its first step


@dataclass(frozen=True, eq=False)
class Archive:
    embedder: EncoderEmbedder
    recordings: Sequence[str]
    blocks: Sequence[Block]

    @property
    def duration(self) -> Seconds:
        """Of its speech."""
        return sum(len(block.vectors) for block in self.blocks) * STEP * FRAME_SHIFT


def index_examples(
    corpus: Corpus, embedder: Embedder | EncoderEmbedder, path: StrPath, *, threads: int | None = None
) -> None:
    """Store the speech of `corpus` at `path`, for `search_examples`. It needs no transcripts.

    `embedder` is from `adapt_encoder`, best on this same corpus. `threads` limits the cores used.
    """
    if not isinstance(embedder, EncoderEmbedder):
        raise LexforgeError("an LSTM embedder cannot make an archive", "Train one without --model.")
    meta, learnt = encoder_contents(embedder)
    numbers = {name: n for n, name in enumerate(dict.fromkeys(u.span.recording for u in corpus.utterances))}
    embedder.load()

    def hear(span: Span, samples: np.ndarray) -> tuple[tuple, np.ndarray]:
        place = numbers[span.recording], span.channel, span.start, span.duration
        return place, packed(embedder.embed(samples))

    def arrays() -> Iterator[tuple[str, np.ndarray]]:
        yield from learnt.items()
        regions, block = map_regions(hear, corpus, embedder.sample_rate, embedder.detector, threads), None
        for number, block in enumerate(_blocks(regions)):
            yield f"vectors/{number}", block.vectors
            yield f"regions/{number}", block.regions
        if block is None:
            raise LexforgeError("no speech can be heard in it", "Check the recordings.", corpus.folder)

    write_store(path, _KIND, _VERSION, meta | {"recordings": list(numbers)}, arrays())


def _blocks(regions: Iterable[tuple[tuple, np.ndarray]]) -> Iterator[Block]:
    places, parts, steps = [], [], 0
    for place, vectors in regions:
        places.append((*place, steps))
        parts.append(vectors)
        if (steps := steps + len(vectors)) >= _BLOCK:
            yield Block(np.concatenate(parts), np.array(places, _REGION))
            places, parts, steps = [], [], 0
    if parts:
        yield Block(np.concatenate(parts), np.array(places, _REGION))


def read_archive(path: StrPath) -> Archive:
    """Its vectors are mapped, not loaded."""
    with open_store(path, _KIND, _VERSION) as store:
        expect_form(store.meta, {"recordings": [str]})
        embedder, recordings, blocks = stored_encoder(store), store.meta["recordings"], []
        for number, vectors in store.group("vectors").items():
            regions = store.arrays[f"regions/{number}"]
            expect_array(vectors, np.int8, None, embedder.projection.shape[1])
            expect(regions.dtype == _REGION and regions.ndim == 1 and regions["step"][0] == 0, "regions")
            expect((np.diff(regions["step"], append=len(vectors)) > 0).all(), "regions")
            expect(0 <= regions["recording"].min() <= regions["recording"].max() < len(recordings), "regions")
            expect(np.abs([regions["start"], regions["duration"]]).max() < 1e9, "times")
            blocks.append(Block(vectors, regions))
        expect(blocks, "vectors")
        return Archive(embedder, recordings, blocks)


def search_examples(
    archive: StrPath,
    examples: Mapping[str, Sequence[StrPath]],
    *,
    kwlist: Kwlist | None = None,
    threshold: float | None = None,
    threads: int | None = None,
) -> list[Result]:
    """Search the `archive` that `index_examples` stored, and give each term's hits, best first.

    `examples` names each term, and gives audio files that each hold it once and nothing else. A name is its
    own term id, unless `kwlist` gives the ids. `threshold` is the least score of a YES. `threads` limits the
    cores used.
    """
    least, opened = checked_threshold(threshold, THRESHOLD), read_archive(archive)
    if not examples:
        raise LexforgeError("there is no term to search for", "Give a recording of one.")
    names, embedder = [keyword_name(name) for name in examples], opened.embedder
    terms = keyword_terms(names, kwlist)
    said = [read_examples(files, embedder.sample_rate) for files in examples.values()]
    began = time.process_time()
    enrolments = [
        EncoderEnrolment(name, encoder_template(own, embedder), embedder)
        for name, own in zip(track(names, "enrolling"), said, strict=True)
    ]
    if opened.duration < _LEAST_SPEECH:
        log.warning("warning: %s has under 5 minutes of speech, so trust the ranks, not YES and NO", archive)
    hits = find_hits(opened, enrolments, least, threads)
    seconds = (time.process_time() - began) / len(names)
    return [Result(terms[name], "IV", own, seconds) for name, own in zip(names, hits, strict=True)]


def find_hits(
    archive: Archive, enrolments: Sequence[EncoderEnrolment], threshold: float, threads: int | None
) -> list[tuple[Hit, ...]]:
    """A score is the way up to 1 from the term's chance level in this archive."""
    rivals = rival_count(archive.duration)
    kept = max(_KEPT * rivals, _FEWEST_KEPT)
    best: list[list[_Match]] = [[] for _ in enrolments]  # a heap for each term

    def search(block: Block) -> list[list[_Match]]:
        floors = [heap[0][0] if len(heap) == kept else 0.0 for heap in best]
        return list(_matches(block, archive.recordings, enrolments, floors, kept))

    for found in track(thread_map(search, archive.blocks, threads), "searching", len(archive.blocks)):
        for heap, matches in zip(best, found, strict=True):
            for match in matches:
                (heapq.heappush if len(heap) < kept else heapq.heappushpop)(heap, match)

    def hits(enrolment: EncoderEnrolment, heap: list[_Match]) -> Iterator[Hit]:
        matches = sorted(heap, reverse=True)
        similarity = np.array([own for own, _ in matches])
        chance = np.clip(similarity[:rivals].sum() / rivals, enrolment.chance, enrolment.chance + _RISE)
        for (_, place), score in zip(matches, above_chance(similarity, chance).tolist(), strict=True):
            yield Hit(*place, score, score >= threshold, enrolment.method)

    return [tuple(hits(*pair)) for pair in zip(enrolments, best, strict=True)]


def rival_count(duration: Seconds) -> int:
    """How many of a term's best matches in so much speech give its chance level."""
    return max(round(duration / _RIVAL), _FEWEST_RIVALS)


def _matches(
    block: Block,
    recordings: Sequence[str],
    enrolments: Sequence[EncoderEnrolment],
    floors: Sequence[float],
    most: int,
) -> Iterator[list[_Match]]:
    """For each term, the best matches above its floor. None runs from one region into the next."""
    vectors, steps = unit(block.vectors), block.regions["step"]
    region = np.repeat(np.arange(len(steps)), np.diff(steps, append=len(vectors)))

    def place(first: int, last: int) -> _Place:
        recording, channel, start, duration, step = block.regions[region[last]].item()
        times = (int(each - step) * STEP * FRAME_SHIFT for each in (first, last + 1))
        return place_in(Span(recordings[recording], start, duration, channel), *times)

    for enrolment, floor in zip(enrolments, floors, strict=True):
        similarity, first = similarities(vectors, enrolment.template)
        similarity[region[first] != region] = 0
        ends = best_matches(similarity, first, floor, most)
        yield [(float(similarity[end]), place(first[end], end)) for end in ends]
