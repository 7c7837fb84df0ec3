"""A study's recipe: reading its TOML, and finding its faults before any long work starts."""

import graphlib
import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_type_hints

from lexforge.am.kinds import AcousticSettings
from lexforge.asr.decoder import DecodeSettings
from lexforge.bootstrap.settings import BootstrapSettings
from lexforge.confusion.model import RULES
from lexforge.g2p.engines import ENGINES
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.nested import read_toml
from lexforge.kws.index.search import METHODS
from lexforge.kws.merge import MergeRule, check_rule
from lexforge.kws.searchers import SEARCHERS
from lexforge.kws.subwords import SUBWORDS
from lexforge.lexicon.spelling import read_orthography
from lexforge.study.changes import Change, add_probabilities, check_options
from lexforge.study.recipe_keys import build_record, check_keys, choose
from lexforge.study.recognisers import FOREIGN_KEYS, Foreign
from lexforge.text.orthography import Orthography

_NAME = re.compile(r"\w[\w+-]*")
_CORPORA = ("cantonese", "opaque")
_RESERVED = ("cache", "dev")  # folders of the study itself
_JOINS = ("fuse", "combine", "hybrid")  # the keys that make a condition from others


@dataclass(frozen=True)
class SeedSettings:
    lexicon: str | None = None  # with none, the words are those of the training transcripts
    graphemes: bool = False
    diacritics: str = "keep"
    size: int | None = None  # "all" in a recipe

    def __post_init__(self) -> None:
        if not self.lexicon and not self.graphemes:
            raise LexforgeError("there is no seed lexicon", 'Set lexicon = "FILE", or graphemes = true.')
        if self.size is not None and self.size < 1:
            raise LexforgeError(f"size is {self.size}", "Give a positive number of words.")


@dataclass(frozen=True)
class DataSettings:
    kwlist: str | None = None  # its name in dev and in eval
    dev_minutes: float | None = None
    eval_minutes: float | None = None

    def __post_init__(self) -> None:
        _check_minutes(self.dev_minutes)
        _check_minutes(self.eval_minutes)

    def minutes(self, name: str) -> float | None:
        return {"dev": self.dev_minutes, "eval": self.eval_minutes}.get(name)


@dataclass(frozen=True, kw_only=True)
class BootstrapSection(BootstrapSettings):
    add_words: bool = True  # otherwise the learnt entries serve only to train the acoustic model


@dataclass(frozen=True)
class LmSettings:
    order: int = 3

    def __post_init__(self) -> None:
        if self.order < 1:
            raise LexforgeError(f"order is {self.order}", "Give 1 or more.")


@dataclass(frozen=True)
class SearchSettings:
    methods: tuple[str, ...] = ("exact",)
    thorough: bool = False
    lm_scale: float = 1.0
    merge: MergeRule = "max-acc"
    confusion: str = "chen"
    subword_order: int = 7

    def __post_init__(self) -> None:
        for method in self.methods:
            choose(method, (*METHODS, SUBWORDS, *SEARCHERS), "method")
        if self.searcher and len(self.methods) > 1:
            raise LexforgeError(
                f"{self.searcher} is listed with other methods", "Fuse two conditions instead."
            )
        choose(self.confusion, (*RULES, "prior"), "confusion model")
        check_rule(self.merge)
        if not 0 <= self.lm_scale < math.inf:
            raise LexforgeError(f"lm_scale is {self.lm_scale}", "Give 0 or a positive number.")
        if self.subword_order < 1:
            raise LexforgeError(f"subword_order is {self.subword_order}", "Give 1 or more.")
        if self.thorough and "posterior-search" not in self.methods:
            raise LexforgeError("a thorough search needs posterior-search", "Add it to methods.")

    @property
    def searcher(self) -> str | None:
        """The method, if it is one that needs no index of words: subwords, a spotter, or a user's own."""
        return next((method for method in self.methods if method not in METHODS), None)


@dataclass(frozen=True)
class Hybrid:
    """The hits of the condition `detect`, judged by the direct confidence of the condition `score`."""

    detect: str = ""
    score: str = ""
    lm_ratio: bool = True
    per_frame: bool = False

    def __post_init__(self) -> None:
        if not (self.detect and self.score):
            raise LexforgeError("hybrid needs both detect and score", "Name a condition for each.")


@dataclass(frozen=True)
class ChangeCall:
    name: str
    function: Change
    sources: tuple[str, ...]  # the files of `from`; `{set}` stands for the set being scored
    engine: str
    options: Mapping[str, Any]


@dataclass(frozen=True)
class Condition:
    name: str
    seed: SeedSettings
    acoustic: AcousticSettings
    lm: LmSettings
    decode: DecodeSettings
    search: SearchSettings
    changes: tuple[ChangeCall, ...]
    parts: tuple["Condition", ...] = ()  # those that it is made from; a hybrid's detector comes first
    hybrid: Hybrid | None = None
    combines: bool = False  # whether its parts' confidences are added. Otherwise they vote.
    bootstrap: BootstrapSection | None = None
    spotters: tuple[str, ...] = ()  # the files of wake models and enrolments, which then do the searching
    minutes: float | None = None  # of the training speech, from which the acoustic model learns
    foreign: Foreign | None = None  # a recogniser that takes the place of a trained acoustic model
    decode_keys: frozenset[str] = frozenset()  # those that the recipe sets: a CTC model has other defaults

    @property
    def recogniser(self) -> str:
        """The kind of its acoustic model, or of what stands in for one."""
        return self.foreign.kind if self.foreign else str(self.acoustic.kind)

    @property
    def first_part(self) -> "Condition":
        """The condition whose words it has: itself, unless it is made from others."""
        return self.parts[0].first_part if self.parts else self

    @property
    def sources(self) -> list[str]:
        """The files that it names, relative to the data folder."""
        texts = (source for call in self.changes for source in call.sources)
        return list(filter(None, (self.seed.lexicon, *texts, *self.spotters)))


@dataclass(frozen=True)
class Recipe:
    path: Path
    description: str
    synthetic: bool
    seed: SeedSettings  # decides which terms are IV, in every condition
    conditions: Mapping[str, Condition]
    corpus: str | None = None  # the name of one that is made for the study
    data: DataSettings = field(default_factory=DataSettings)
    orthography: Orthography | None = None


_SECTIONS: dict[str, Callable[..., Any]] = {
    "seed": SeedSettings,
    "lm": LmSettings,
    "decode": DecodeSettings,
    "search": SearchSettings,
}


def read_recipe(path: StrPath, changes: Mapping[str, Change]) -> Recipe:
    table = read_toml(path)
    place = "the recipe"
    try:
        top = {"description": str, "synthetic": bool, "corpus": str, "orthography": str}
        check_keys(table, top | dict.fromkeys(("conditions", "data", "acoustic", *_SECTIONS), dict))
        orthography = read_orthography(table.get("orthography"))
        if "corpus" in table:
            choose(table["corpus"], _CORPORA, "corpus")
        tables = table.get("conditions", {})
        check_keys(tables, dict.fromkeys(tables, dict))
        if not tables:
            raise LexforgeError("there are no conditions", "Add a line such as [conditions.seed].")
        for section in _SECTIONS:
            place = f"[{section}]"
            _section(section, table.get(section, {}))
        place = "[acoustic]"
        _acoustic({}, table.get("acoustic", {}))
        place = "[data]"
        data = build_record(DataSettings, table.get("data", {}))
        parts = {}
        for name, own in tables.items():
            place = f"[conditions.{name}]"
            _check_condition(name, own, tables)
            parts[name] = _part_names(own, tables)
        conditions: dict[str, Condition] = {}
        for name in graphlib.TopologicalSorter(parts).static_order():
            place = f"[conditions.{name}]"
            conditions[name] = _condition(name, table, [conditions[part] for part in parts[name]], changes)
    except graphlib.CycleError as error:
        cause = f"the conditions {', '.join(error.args[1][1:])} fuse themselves"
        raise LexforgeError(cause, "Make each from other conditions only.", path) from None
    except LexforgeError as error:
        raise LexforgeError(f"in {place}, {error.cause}", error.cure, path) from None
    ordered = {name: conditions[name] for name in tables}
    seed = _section("seed", table["seed"])
    synthetic = table.get("synthetic", False) or table.get("corpus") == "cantonese"
    description, corpus = table.get("description", ""), table.get("corpus")
    return Recipe(Path(path), description, synthetic, seed, ordered, corpus, data, orthography)


def _check_condition(name: str, own: Mapping[str, Any], names: Collection[str]) -> None:
    alike = [other for other in (*names, *_RESERVED) if other.casefold() == name.casefold()]
    if not _NAME.fullmatch(name) or len(alike) > 1:
        cure = f"Use letters, digits and hyphens, and differ from the others and {' and '.join(_RESERVED)}."
        raise LexforgeError("the name cannot be that of a folder of results", cure)
    keys = {"changes": tuple[dict, ...], "bootstrap": dict, "acoustic": dict, "hybrid": dict}
    keys |= dict.fromkeys(("fuse", "combine", "spotters"), tuple[str, ...])
    check_keys(own, keys | dict.fromkeys(_SECTIONS, dict))
    if "spotters" in own and "search" in own:
        raise LexforgeError("spotters take the place of the search", "Fuse two conditions instead.")


def _part_names(own: Mapping[str, Any], names: Collection[str]) -> list[str]:
    """The conditions that this one is made from."""
    if not (key := next((key for key in _JOINS if key in own), None)):
        return []
    parts = own[key]
    if key == "hybrid":
        hybrid = build_record(Hybrid, parts)
        parts = [hybrid.detect, hybrid.score]
    if len(own) > 1:
        raise LexforgeError(f"{key} takes no other keys", "Set those in its parts.")
    if len(parts) < 2:
        raise LexforgeError(f"{key} takes two or more conditions", "Name another.")
    return [choose(part, names, "condition") for part in parts]


def _condition(
    name: str, recipe: Mapping[str, Any], parts: Sequence[Condition], changes: Mapping[str, Change]
) -> Condition:
    own = recipe["conditions"][name]
    sections = {key: _section(key, recipe.get(key, {}) | own.get(key, {})) for key in _SECTIONS}
    sections |= _acoustic(recipe.get("acoustic", {}), own.get("acoustic", {}))
    sections["decode_keys"] = frozenset({*recipe.get("decode", {}), *own.get("decode", {})})
    if "bootstrap" in own:
        sections["bootstrap"] = build_record(BootstrapSection, own["bootstrap"])
    if "hybrid" in own:
        sections["hybrid"] = build_record(Hybrid, own["hybrid"])
    sections |= {"parts": tuple(parts), "combines": "combine" in own}
    calls = tuple(_change(dict(table), changes) for table in own.get("changes", ()))
    condition = Condition(name, **sections, changes=calls, spotters=tuple(own.get("spotters", ())))
    if parts:
        _check_parts(condition)
    else:
        _check_served(condition, own)
    held_out = list(filter(_is_held_out, condition.sources))
    held_out += [part.name for part in parts if "oracle" in part.name]
    if held_out and "oracle" not in name:
        cause = f"{held_out[0]} would reveal the speech being scored"
        raise LexforgeError(cause, 'If that is meant, put "oracle" in the name of the condition.')
    return condition


def _acoustic(common: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a condition that `acoustic` sets. One that names another recogniser inherits none."""
    check_keys(own, get_type_hints(AcousticSettings) | get_type_hints(Foreign) | {"minutes": float})
    before, chosen = (next((key for key in FOREIGN_KEYS if key in each), None) for each in (common, own))
    if chosen != before and (chosen or "kind" in own or "encoder" in own):
        common = {}
    elif own.get("kind", "encoder") != "encoder":
        common = {key: value for key, value in common.items() if key not in ("encoder", "layers")}
    table = {**common, **own}
    kind = next((key for key in FOREIGN_KEYS if key in table), None)
    taken = (kind, *FOREIGN_KEYS[kind]) if kind else (*get_type_hints(AcousticSettings), "minutes")
    if unused := [key for key in table if key not in taken]:
        owner = f"acoustic.{kind}" if kind else "a model that the study trains"
        cure = f"Remove it. The keys that do are {', '.join(taken[bool(kind) :])}."
        raise LexforgeError(f"acoustic.{unused[0]} does not go with {owner}", cure)
    if kind:
        return {"acoustic": AcousticSettings(), "foreign": build_record(Foreign, table)}
    _check_minutes(minutes := table.pop("minutes", None))
    return {"acoustic": build_record(AcousticSettings, table), "minutes": minutes and float(minutes)}


def _check_minutes(minutes: float | None) -> None:
    if minutes is not None and not 0 < minutes < math.inf:
        raise LexforgeError(f"there cannot be {minutes} minutes", "Give a positive number.")


def _check_parts(c: Condition) -> None:
    if c.combines and (others := [part.name for part in c.parts if not (part.hybrid or part.combines)]):
        cause = f"combine adds direct confidences, and {others[0]} is no hybrid"
        raise LexforgeError(cause, "Combine hybrids of them, or use fuse.")
    scorer = c.parts[-1]
    if c.hybrid and (scorer.parts or scorer.recogniser == "lattices"):
        cause = f"{scorer.name} has no posteriorgrams of its own to score with"
        raise LexforgeError(cause, "Name a condition with an acoustic model.")


def _check_served(c: Condition, own: Mapping[str, Any]) -> None:
    """Refuse what the condition's recogniser cannot do. `own` is its table in the recipe."""
    if c.minutes and c.bootstrap:
        cause = "bootstrap learns from all of the training speech, and acoustic.minutes allows a part"
        raise LexforgeError(cause, "Leave out one of the two.")
    if not c.foreign:
        return
    needs = {
        "bootstrap needs a model that the study trains": c.bootstrap,
        "the change probabilities needs a model that the study trains, to align the training speech": any(
            call.function is add_probabilities for call in c.changes
        ),
    }
    cure = "Leave it out, or set acoustic.kind or acoustic.encoder in this condition."
    if c.foreign.lattices:
        built_in = ("phone-proxies", "posterior-search", SUBWORDS, *SEARCHERS.built_in)
        needs |= {f"{method} needs posteriorgrams": method in built_in for method in c.search.methods}
        needs |= {f"`{key}` needs a new decode": own.get(key) for key in ("changes", "lm", "decode")}
        needs |= {
            f"seed.{key} needs a new decode": own.get("seed", {}).get(key) for key in ("size", "graphemes")
        }
        cure = "With fixed lattices, change only the search, and use the methods exact and proxies."
    if unmet := [need for need, is_asked in needs.items() if is_asked]:
        raise LexforgeError(f"{unmet[0]}, which acoustic.{c.foreign.kind} cannot give", cure)


def _section(name: str, table: Mapping[str, Any]) -> Any:
    if name == "seed" and table.get("size") == "all":
        table = {key: value for key, value in table.items() if key != "size"}
    if name == "search" and table.get("methods") == ["spot-keywords"] and "confusion" not in table:
        # As in `spot keywords`, no other phone stands for a keyword's unless that is asked for.
        table = {"confusion": "prior", "lm_scale": 0, **table}
    return build_record(_SECTIONS[name], table)


def _is_held_out(source: str) -> bool:
    """Whether it is a scored set's folder, or lies in one. High in a full path, `dev` is something else."""
    path = Path(source.lower())
    return "{set}" in source or not {"dev", "eval"}.isdisjoint(path.parts[-2 if path.is_absolute() else 0 :])


def _change(options: dict[str, Any], changes: Mapping[str, Change]) -> ChangeCall:
    if "use" not in options:
        raise LexforgeError("a change has no `use`", f"Set it to one of {', '.join(changes)}.")
    function = changes[choose(str(options["use"]), changes, "change")]
    own = _change_parameters(options["use"], function)
    named = [each for each in own if each.kind is not each.VAR_KEYWORD]
    others = dict.fromkeys(options, object) if len(named) < len(own) else {}
    common = {"use": str, "from": str | tuple[str, ...], "engine": str}
    check_keys(options, others | {each.name: each.annotation for each in named} | common)
    check_options(function, options)
    for key in (each.name for each in named if each.default is each.empty):
        if key not in options:
            raise LexforgeError(f"the change {options['use']} has no `{key}`", "Add that key.")
    name, sources = options.pop("use"), options.pop("from", ())
    engine = choose(options.pop("engine", "joint"), ENGINES, "G2P engine")
    return ChangeCall(
        name, function, (sources,) if isinstance(sources, str) else tuple(sources), engine, options
    )


def _change_parameters(name: str, change: Change) -> list[inspect.Parameter]:
    """Those that are left for a recipe to give, after the vocabulary and the context."""
    try:
        try:
            signature = inspect.signature(change, eval_str=True)
        except (NameError, AttributeError):  # a type that is imported only for type checkers
            signature = inspect.signature(change)
        given = signature.bind_partial("vocabulary", "context").arguments
    except (TypeError, ValueError):
        cure = "Define it as change(vocabulary, context, *, options)."
        raise LexforgeError(f"the change {name} cannot take a vocabulary and a context", cure) from None
    rest = (each for each in signature.parameters.values() if each.name not in given)
    return [each for each in rest if each.kind is not each.VAR_POSITIONAL]
