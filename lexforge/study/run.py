"""Running a study: every condition of a recipe, tuned on dev and reported on eval."""

import shutil
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from lexforge.am.kinds import load_kind
from lexforge.am.nnet.kind import require_torch
from lexforge.io.atomic import atomic_file, require_writable, write_lines
from lexforge.io.cluster import connect
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.locks import remove_abandoned
from lexforge.io.nist.reference import write_ecf
from lexforge.io.outputs import output_folder, remove_output, require_folder
from lexforge.io.progress import first_few, log
from lexforge.io.table import write_transcripts
from lexforge.score.twv import warn_if_short
from lexforge.study.cache import Cache
from lexforge.study.changes import CHANGES, Change
from lexforge.study.data import SpeechSet, read_set
from lexforge.study.folder import CONDITION_FILES, claim, first_revisions
from lexforge.study.plan import Plan
from lexforge.study.provenance import begin_findings
from lexforge.study.recipe import Condition, Recipe, read_recipe
from lexforge.study.report.findings import TABLE, read_scores, write_findings
from lexforge.study.report.write import write_study_report
from lexforge.study.scoring_steps import figures_step, output_steps, reliability_step, scores_step
from lexforge.study.synth.corpora import data_folder

HEADLINE = ["condition", "words", "oov_rate", "wer", "atwv", "atwv_iv", "atwv_oov"]


def run_study(
    recipe: StrPath,
    output: StrPath,
    *,
    data: StrPath | None = None,
    only: Iterable[str] | None = None,
    dev_only: bool = False,
    changes: Mapping[str, Change] | None = None,
    cache: StrPath | None = None,
    scheduler: str | None = None,
    encoding: str | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Run the conditions of `recipe`, or `only` some, and return the table that `output/results.csv` holds.

    The study ends by writing `output/report.html`. `data` holds train, dev and eval; by default it is the
    recipe's folder. Its text files are in `encoding`. Whatever `output` already has is not done again, and
    finished conditions stay in the table. `dev_only` leaves eval unread, and reports dev's figures under
    `output/dev`. `changes` adds lexicon changes by name, as `register_change` does, for this call alone.
    `cache` replaces `output/cache`; several studies may use one at once. `threads` is the most cores to use.
    With the address of a Dask `scheduler`, its workers run the models and decode.
    """
    study, output = read_recipe(recipe, ChainMap(dict(changes or {}), CHANGES)), Path(output)  # type: ignore[arg-type]
    require_folder(output)
    chosen, revisions = _choose(study, only), first_revisions(output)
    folder, reported = data_folder(study, data, output, threads), "dev" if dev_only else "eval"
    sets = {
        name: read_set(folder, name, encoding, study.data.kwlist, study.data.minutes(name))
        for name in dict.fromkeys(("train", "dev", reported))
    }
    steps = Cache(Path(cache or output / "cache").absolute(), revisions)  # workers have other current folders
    plan = Plan(folder, sets, study.seed, steps, encoding, threads, None, _parts(chosen), study.orthography)
    for condition in chosen:  # planning reads every input, so their faults show before the long work
        if not figures_step(plan, condition, reported).is_cached:
            require_writable(plan.cache.folder / "step")
            if _needs_torch(condition):
                require_torch()
            if not condition.first_part.foreign:
                load_kind(condition.first_part.recogniser)
    results = output / "dev" if dev_only else output
    with nullcontext() if scheduler is None else connect(scheduler) as cluster:
        claim(output, results, study, folder, revisions)
        for written in (plan.cache.folder, output, results, *(results / name for name in study.conditions)):
            remove_abandoned(written)
        return _run_conditions(replace(plan, cluster=cluster), study, chosen, reported, results)


def _run_conditions(
    plan: Plan, study: Recipe, chosen: Sequence[Condition], reported: str, results: Path
) -> pd.DataFrame:
    if any(condition.first_part.recogniser == "gmm" for condition in chosen) and not find_spec("torch"):
        log.info("torch is not installed; with it, a neural acoustic model makes far fewer errors")
    if study.synthetic:
        log.warning("The speech in this study is synthetic.")
    if keywords := plan.sets[reported].keywords:
        warn_if_short(keywords.references.duration, reported)

    rows, reliability, scores, earlier = {}, {}, {}, {}
    finished = [
        c for c in study.conditions.values() if c not in chosen and _is_finished(plan, c, reported, results)
    ]
    findings = begin_findings(plan, study, (*finished, *chosen), reported)
    versions = dict(findings.versions)
    for condition in (*finished, *chosen):
        dev, figures = (figures_step(plan, condition, name).value() for name in ("dev", reported))
        earlier[condition.name] = plan.cache.earlier_stages(figures_step(plan, condition, reported))
        on_dev = {f"dev_{name}": dev.get(name) for name in HEADLINE[3:]}
        rows[condition.name] = dict.fromkeys(HEADLINE) | {"condition": condition.name} | figures | on_dev
        table = pd.DataFrame([rows[name] for name in study.conditions if name in rows])
        table = table.astype(dict.fromkeys(table.columns[2:], float))
        table["acoustic"] = [study.conditions[name].first_part.recogniser for name in table["condition"]]
        table["speech"] = "synthetic" if study.synthetic else "real"
        reliability[condition.name] = reliability_step(plan, condition, reported).value()
        table = table.join(pd.DataFrame([reliability[name] for name in table["condition"]], dtype=float))
        scores[condition.name] = read_scores(scores_step(plan, condition, reported).get())
        findings = replace(findings, rows=table.set_index("condition").to_dict("index"), scores=scores)
        findings = replace(findings, versions=versions | _earlier_versions(earlier))
        outputs = output_steps(plan, condition, reported)
        files = {name: step.get() for name, step in outputs.items()}
        with output_folder(results):  # the cache may lie in it, so no step runs in here
            _export(files, results / condition.name)
            write_findings(findings, results)
            write_lines(results / TABLE, table.to_csv(index=False, float_format="%.4f").splitlines())
    with output_folder(results):
        _export_part(plan.sets[reported], results)
        write_study_report(findings, results)
    _warn_of_earlier(earlier, plan.cache.folder)
    return table


def _earlier_versions(earlier: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {
        f"lexforge, in {name}": f"an earlier version made its {', '.join(stages)}"
        for name, stages in earlier.items()
        if stages
    }


def _warn_of_earlier(earlier: Mapping[str, Sequence[str]], cache: Path) -> None:
    """`earlier` has each condition's stages whose results an earlier lexforge made."""
    groups: dict[str, list[str]] = {}
    for name, stages in earlier.items():
        groups.setdefault(", ".join(stages), []).append(name)
    if kept := [f"{stages} for {first_few(names)}" for stages, names in groups.items() if stages]:
        log.warning(
            "warning: this study keeps results of an earlier lexforge, whose methods have since changed: %s. "
            "%sTo make them all anew, give a new output folder, with --cache %s",
            "; ".join(kept),
            "A difference between conditions may come from that. " * (len(groups) > 1),
            cache,
        )


def format_table(table: pd.DataFrame) -> str:
    """The headline columns, aligned for a terminal."""
    digits = {"oov_rate": 1, "wer": 1, "atwv": 3, "atwv_iv": 3, "atwv_oov": 3}
    formats = {column: f"{{:.{count}f}}".format for column, count in digits.items()}
    return table[HEADLINE].to_string(index=False, formatters=formats, na_rep="-")


def _choose(study: Recipe, only: Iterable[str] | None) -> list[Condition]:
    names = list(study.conditions if only is None else [only] if isinstance(only, str) else only)
    if not names or not set(names) <= study.conditions.keys():
        unknown = ", ".join(name for name in names if name not in study.conditions) or "with no name"
        cure = f"Choose from {', '.join(study.conditions)}."
        raise LexforgeError(f"there is no condition {unknown}", cure, study.path)
    return [condition for name, condition in study.conditions.items() if name in names]


def _parts(conditions: Iterable[Condition]) -> list[Condition]:
    """The conditions, with each that is made from others replaced by those."""
    return [part for each in conditions for part in (_parts(each.parts) if each.parts else [each])]


def _needs_torch(condition: Condition) -> bool:
    if condition.parts:
        return any(map(_needs_torch, condition.parts))
    neural = any(call.engine == "neural" for call in condition.changes)
    return neural or condition.recogniser == "network" or bool(condition.spotters)


def _is_finished(plan: Plan, condition: Condition, reported: str, results: Path) -> bool:
    """If it has results and runs a user's code, that code is run again to see whether they still hold."""
    has_results = (results / condition.name / "hyp.txt").exists()
    if not has_results and any(part.recogniser in ("encoder", "ctc") for part in _parts([condition])):
        return False  # planning it could download a model that was not asked for
    try:
        steps = [figures_step(plan, condition, name) for name in ("dev", reported)]
        if steps[0].runs_user_code and not has_results:
            return False
        return all(step.path.exists() for step in steps)
    except LexforgeError:  # a condition that was not asked for may lack its files
        return False


def _export_part(speech: SpeechSet, folder: Path) -> None:
    """The references of a part of a set, by which other tools can score the conditions' files."""
    text, ecf = folder / "part-text.txt", folder / "part-ecf.xml"
    for file in (text, ecf):
        remove_output(file)
    if speech.is_part:
        write_transcripts(speech.corpus.transcripts, text)
    if speech.is_part and speech.keywords:
        write_ecf(speech.keywords.excerpts, ecf, language=speech.keywords.kwlist.language)


def _export(files: Mapping[str, Path], folder: Path) -> None:
    for name in CONDITION_FILES:
        if name in files:
            with files[name].open("rb") as cached, atomic_file(folder / name) as file:
                shutil.copyfileobj(cached, file)
        else:  # it may be left from a run with other data
            remove_output(folder / name)
