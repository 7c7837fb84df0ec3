"""The store of a spotter, which holds all that it takes to listen: a wake model, or an enrolment."""

from lexforge.am.nnet.shape import check_network
from lexforge.audio.fbank import RATES
from lexforge.io.damage import expect, expect_form, expect_weights, open_store
from lexforge.io.errors import StrPath
from lexforge.io.store import Store, write_store
from lexforge.kws.qbe.embedder import embedder_contents, stored_embedder
from lexforge.kws.qbe.enrolment import Enrolment
from lexforge.kws.qbe.pretrained import encoder_contents, stored_encoder
from lexforge.kws.qbe.warping import EncoderEnrolment
from lexforge.kws.wake.model import WakeModel
from lexforge.text.characters import lower_case
from lexforge.text.orthography import orthography_meta, stored_orthography

Spotter = WakeModel | Enrolment | EncoderEnrolment

_KIND, _VERSION = "spotter", 2  # 2 added enrolments on a pretrained encoder, and the parts of wake words
_LONGEST_WORD = 6000  # frames


def write_spotter(spotter: Spotter, path: StrPath) -> None:
    """Store `spotter`, a wake model or an enrolment, in the file `path`."""
    if isinstance(spotter, EncoderEnrolment):
        meta, arrays = encoder_contents(spotter.embedder)
        arrays["template"] = spotter.template
    elif isinstance(spotter, Enrolment):
        meta, arrays = embedder_contents(spotter.embedder)
        arrays["template"] = spotter.template
    else:
        meta = {"lengths": dict(spotter.lengths), "skipped": dict(spotter.skipped), "parts": spotter.parts}
        meta |= orthography_meta(spotter.orthography)
        arrays = {f"network/{name}": array for name, array in spotter.network.items()}
    meta |= {"keywords": spotter.keywords, "method": spotter.method, "sample_rate": spotter.sample_rate}
    write_store(path, _KIND, _VERSION, meta, arrays)


def read_spotter(path: StrPath) -> Spotter:
    """Read a wake model or an enrolment, whichever the file at `path` holds."""
    with open_store(path, _KIND, _VERSION) as store:
        expect_form(store.meta, {"keywords": [str], "method": str, "sample_rate": int})
        expect(store.meta["keywords"] and store.meta["sample_rate"] in RATES, "keywords or sample rate")
        return _wake_model(store) if store.meta["method"] == WakeModel.method else _enrolment(store)


def _wake_model(store: Store) -> WakeModel:
    meta, network = store.meta, store.group("network")
    keywords, lengths = tuple(meta["keywords"]), meta["lengths"]
    said = (word for keyword in keywords for word in lower_case(keyword).split(" "))
    expect(all(0 <= lengths[word] < _LONGEST_WORD for word in said), "length of a word")
    parts = meta.get("parts", 1)  # format 1 has whole words
    expect(type(parts) is int and parts > 0, "parts")
    check_network(network, 1 + parts * len(lengths))
    return WakeModel(
        keywords, lengths, meta["sample_rate"], network, meta["skipped"], stored_orthography(meta), parts
    )


def _enrolment(store: Store) -> Enrolment | EncoderEnrolment:
    if store.meta["method"] == EncoderEnrolment.method:
        adapted = stored_encoder(store)
        expect_weights(store.arrays["template"], None, adapted.projection.shape[1], largest=1.001)
        return EncoderEnrolment(store.meta["keywords"][0], store.arrays["template"], adapted)
    method, template, embedder = store.meta["method"], store.arrays["template"], stored_embedder(store)
    phones, cells = embedder.network["phone_output.weight"].shape
    expect_weights(template, None, {"dtw": phones, "lstm": cells}[method])
    return Enrolment(store.meta["keywords"][0], method, template, embedder)
