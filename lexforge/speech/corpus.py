"""A corpus, read from a Kaldi data directory."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import soundfile

from lexforge.io.digest import digest, file_digest
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.progress import log, some
from lexforge.io.table import read_table, read_transcripts
from lexforge.io.text import fields, normalise
from lexforge.lattice.record import Seconds, Span

_OVERSHOOT: Seconds = 0.5  # a segment may end this far past its recording, as in Kaldi


@dataclass(frozen=True)
class Utterance:
    id: str
    audio: Path
    sample_rate: int
    span: Span
    speaker: str
    words: tuple[str, ...] | None  # None if it is not transcribed


@dataclass(frozen=True)
class Corpus:
    folder: Path
    utterances: tuple[Utterance, ...]
    transcripts: Mapping[str, tuple[str, ...]]  # all of `text`, with or without audio
    skipped: Mapping[str, str]  # utterance -> cause

    @property
    def duration(self) -> Seconds:
        return sum(utterance.span.duration for utterance in self.utterances)


def read_corpus(folder: StrPath, *, encoding: str | None = None) -> Corpus:
    """Read `wav.scp`, and `segments`, `text` and `utt2spk` where they exist.

    Every audio file's header is checked. Utterances that cannot be used are logged and listed in `skipped`.
    """
    folder = Path(folder)
    if not (folder / "wav.scp").is_file():
        raise LexforgeError("there is no wav.scp here", "Give a Kaldi data directory.", folder)
    recordings = read_table(folder / "wav.scp", encoding=encoding)
    transcripts = read_transcripts(folder / "text", encoding=encoding) if (folder / "text").exists() else {}
    speakers = read_table(folder / "utt2spk", encoding=encoding) if (folder / "utt2spk").exists() else {}
    if (folder / "segments").exists():
        segments = dict(_read_segments(folder / "segments", encoding))
    else:
        segments = {name: (name, 0.0, math.inf) for name in recordings}

    headers = {name: _header(folder, location) for name, location in recordings.items()}
    skipped = {name: "a transcript with no audio" for name in transcripts if name not in segments}
    utterances = []
    for name, (recording, start, end) in segments.items():
        header = headers.get(recording, "a recording that wav.scp lacks")
        if isinstance(header, str):
            skipped[name] = header
            continue
        audio, rate, length = header
        if start >= length or length + _OVERSHOOT < end < math.inf:
            skipped[name] = "a segment past the end of its recording" if length else "empty audio"
            continue
        span = Span(recording, start, min(end, length) - start)
        speaker = normalise(speakers.get(name) or recording)
        utterances.append(Utterance(name, audio, rate, span, speaker, transcripts.get(name)))
    report_skipped(skipped, folder)
    if not utterances:
        cure = "Check the paths in wav.scp: they are relative to its folder, or to the current one."
        raise LexforgeError("no utterance has usable audio", cure, folder)
    return Corpus(folder, tuple(utterances), transcripts, skipped)


def audio_digest(corpus: Corpus) -> str:
    """Changes whenever the audio, its segments or its speakers do, but not when the files move."""
    files = {audio: file_digest(audio) for audio in {utterance.audio for utterance in corpus.utterances}}
    return digest([(each.id, each.speaker, each.span, files[each.audio]) for each in corpus.utterances])


def report_skipped(skipped: Mapping[str, str], folder: Path) -> None:
    """Warn once for each cause, with the number of utterances and the first few names."""
    for cause, count in Counter(skipped.values()).items():
        names = [name for name in skipped if skipped[name] == cause]
        log.warning("%s: skipped %d utterance(s) for %s: %s", folder, count, cause, some(names))


def _header(folder: Path, location: str) -> tuple[Path, int, Seconds] | str:
    """The file, sample rate and length of a recording, or why it cannot be used."""
    if location.endswith("|"):
        return "a command in wav.scp, which is never run (convert the audio to WAV, FLAC or Opus)"
    spellings = (location, location.strip("\"'").replace("\\", "/"))
    audio = next(
        (base / name for name in spellings for base in (folder, Path()) if (base / name).is_file()), None
    )
    if audio is None:
        return "a missing audio file"
    try:
        info = soundfile.info(audio)
    except (soundfile.SoundFileError, TypeError):  # the second is for a name that ends in .raw
        return "audio that is corrupt, or not WAV, FLAC or Opus"
    return audio.resolve(), info.samplerate, info.duration


def _read_segments(path: Path, encoding: str | None) -> Iterator[tuple[str, tuple[str, Seconds, Seconds]]]:
    for name, rest in read_table(path, encoding=encoding).items():
        try:
            recording, first, last = fields(rest)
            start, end = float(first), math.inf if float(last) == -1 else float(last)
            if not 0 <= start < end:
                raise ValueError(rest)
        except ValueError:
            cure = "Write `utterance recording start end`, in seconds, with the start before the end."
            raise LexforgeError(f"segment {name} is {rest!r}", cure, path) from None
        yield name, (normalise(recording), start, end)
