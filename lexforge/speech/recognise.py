"""From audio to a folder of transcripts, lattices and posteriorgrams, from which an index is built."""

from contextlib import suppress
from pathlib import Path

from lexforge.io.atomic import require_writable
from lexforge.io.digest import digest
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.table import write_transcripts
from lexforge.lattice.record import read_lattices, write_lattices
from lexforge.lexicon.formats import write_lexicon
from lexforge.lexicon.record import Lexicon
from lexforge.lm.model import NgramModel
from lexforge.speech.acoustic import AcousticModel, require_torch, score_features
from lexforge.speech.corpus import Corpus, audio_digest
from lexforge.speech.decode import DecodeSettings, best_transcripts, decode, shared_entries
from lexforge.speech.features import extract_features
from lexforge.speech.posteriorgram import Posteriorgrams, read_posteriorgrams


def compute_posteriorgrams(
    corpus: Corpus, model: AcousticModel, path: StrPath, *, threads: int | None = None
) -> Posteriorgrams:
    """Run the model over a corpus and store the result, unless `path` already holds that very result."""
    source = digest([model, audio_digest(corpus)])
    with suppress(LexforgeError):
        if (stored := read_posteriorgrams(path)).source == source:
            return stored
    require_writable(path)
    if model.network:
        require_torch()
    features = dict(extract_features(corpus, model.frontend.sample_rate, threads))
    score_features(model, corpus, features, path, threads, source)
    return read_posteriorgrams(path)


def recognise(
    corpus: Corpus,
    model: AcousticModel,
    lexicon: Lexicon,
    lm: NgramModel,
    folder: StrPath,
    *,
    settings: DecodeSettings | None = None,
    threads: int | None = None,
) -> dict[str, tuple[str, ...]]:
    """Write `posteriorgrams`, `lattices`, `decoded_lexicon.txt` and `hyp.txt`, and return the transcripts."""
    folder = Path(folder)
    shared_entries(model.units, lexicon, lm)
    posteriorgrams = compute_posteriorgrams(corpus, model, folder / "posteriorgrams", threads=threads)
    write_lattices(
        decode(posteriorgrams, lexicon, lm, settings=settings, threads=threads), folder / "lattices"
    )
    write_lexicon(lexicon, folder / "decoded_lexicon.txt")  # not lexicon.txt, which may be the user's own
    transcripts = best_transcripts(read_lattices(folder / "lattices"))
    write_transcripts(transcripts, folder / "hyp.txt")
    return transcripts
