"""Acoustic models as files.

Format 2 adds other kinds, 3 an adapted GMM, and 4 a background model. The lowest that fits is used.
"""

from dataclasses import asdict, replace

import numpy as np

from lexforge.am.gmm.adapted import stored_adapted_gmm
from lexforge.am.gmm.background import stored_background
from lexforge.am.gmm.model import stored_gmm
from lexforge.am.kinds import AcousticParameters
from lexforge.am.model import AcousticModel
from lexforge.am.nnet.shape import check_network
from lexforge.am.pretrained.choice import stored_choice
from lexforge.am.tied_states import stored_tied_states
from lexforge.audio.fbank import BANDS, RATES
from lexforge.corpus.frontend import Frontend
from lexforge.io.damage import expect, expect_form, expect_weights, open_store
from lexforge.io.errors import StrPath
from lexforge.io.store import Store, write_store
from lexforge.text.orthography import orthography_meta, stored_orthography

_KIND, _VERSION = "acoustic model", 4


def write_acoustic(model: AcousticModel, path: StrPath) -> None:
    """Store `model` in one file at `path`."""
    frontend = model.frontend
    meta = {
        "phones": model.gmm_units.phones,
        "sample_rate": frontend.sample_rate,
        "causal": frontend.causal,
        "skipped": dict(model.skipped),
        "calibration": dict(model.calibration),
        **orthography_meta(model.orthography),
    }
    groups = {
        "frontend": {"mean": frontend.mean, "deviation": frontend.deviation},
        "gmm": asdict(model.gmm),
        "gmm_units": model.gmm_units.arrays(),
        "adapted": model.adapted.arrays() if model.adapted else {},
        "background": model.background.arrays() if model.background else {},
        "network": model.network or {},
        "network_units": model.network_units.arrays() if model.network_units else {},
    }
    if own := model.plugin:
        meta["plugin"] = {
            "kind": own.kind,
            "phones": own.units.phones,
            "frame_shift": own.frame_shift,
            "meta": dict(own.meta),
        }
        groups |= {"plugin": own.arrays, "plugin_units": own.units.arrays()}
    arrays = {
        f"{group}/{name}": array for group, members in groups.items() for name, array in members.items()
    }
    version = 4 if model.background else 3 if model.adapted else 2 if own else 1
    write_store(path, _KIND, version, meta, arrays)


def read_acoustic(path: StrPath) -> AcousticModel:
    """Open the model at `path`. One of a registered kind needs that kind only when it is run."""
    with open_store(path, _KIND, _VERSION) as store:
        meta, network = store.meta, store.group("network")
        expect_form(meta, {"sample_rate": int, "causal": bool, "skipped": {str: str}})
        frontend = Frontend(meta["sample_rate"], meta["causal"], **store.group("frontend"))
        expect_weights(frontend.mean, BANDS, largest=100)
        expect_weights(frontend.deviation, BANDS)
        expect(frontend.sample_rate in RATES and frontend.deviation.min() > 1e-9, "front end")
        units = stored_tied_states(meta["phones"], store.group("gmm_units"))
        model = AcousticModel(frontend, units, stored_gmm(store.group("gmm"), units), meta["skipped"])
        model = replace(
            model, calibration=dict(meta.get("calibration", {})), orthography=stored_orthography(meta)
        )
        if background := store.group("background"):
            model = replace(model, background=stored_background(background, model.gmm))
        if "plugin" in meta:
            return replace(model, plugin=_stored_plugin(store))
        if adapted := store.group("adapted"):
            return replace(model, adapted=stored_adapted_gmm(adapted, model.gmm, units))
        if not network:
            return model
        units = stored_tied_states(meta["phones"], store.group("network_units"))
        check_network(network, len(units))
        return replace(model, network_units=units, network=network)


def _stored_plugin(store: Store) -> AcousticParameters:
    meta = store.meta["plugin"]
    expect_form(meta, {"kind": str, "frame_shift": float, "meta": {}})
    expect(meta["kind"] not in ("network", "gmm"), "kind")
    if meta["kind"] == "encoder":
        stored_choice(meta["meta"])
        for name, array in store.group("plugin").items():
            expect(np.isfinite(array).all(), name)
    units = stored_tied_states(meta["phones"], store.group("plugin_units"))
    parameters = AcousticParameters(
        units, meta["frame_shift"], store.group("plugin"), meta["meta"], meta["kind"]
    )
    check_parameters(parameters)
    return parameters


def check_parameters(parameters: AcousticParameters) -> None:
    """Raise ValueError unless a store can hold them."""
    stored_tied_states(parameters.units.phones, parameters.units.arrays())
    expect(type(parameters.meta) is dict, "meta")
    expect(
        isinstance(parameters.frame_shift, int | float) and 0.001 <= parameters.frame_shift <= 1,
        "frame shift",
    )
    for name, array in parameters.arrays.items():
        expect(np.issubdtype(array.dtype, np.number) or array.dtype == bool, f"array {name}")
