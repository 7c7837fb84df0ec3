"""Studies on recognisers of every kind, on parts of sets, and across revisions, with hummed speech."""

import json
import logging
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hummed_speech import LETTER, PAUSE, hummed_corpus
from tiny_ctc import save_ctc_model

from lexforge import LexforgeError, run_study
from lexforge.am.store import read_acoustic
from lexforge.asr import jobs
from lexforge.io.nist.kwlist import read_kwslist
from lexforge.io.nist.reference import write_ecf
from lexforge.io.table import read_transcripts
from lexforge.lattice.formats.exporting import export_lattices
from lexforge.lattice.record import read_lattices
from lexforge.records import Excerpt, Span
from lexforge.study import cache
from lexforge.study.parts import corpus_part, excerpts_within

SEED, NEW = ["aei", "oia", "eoa", "ioe"], "aoie"
TOKENS = ["<pad>", "|", *"AEIO"]
HEAD = 'seed.lexicon = "lexicon.txt"\ndata.kwlist = "terms.xml"\n'
EMISSIONS = HEAD + 'acoustic = { emissions = "heard/{set}.npz", frame_shift = 0.06 }\n[conditions.seed]\n'
WORDLIST = '[conditions.wordlist]\nchanges = [{ use = "words", from = "more.txt" }]\n'


def write_set(folder, name, sentences):
    corpus = hummed_corpus(folder / name, [" ".join(words) for words in sentences])
    write_ecf([Excerpt(u.id, 1, 0, u.span.duration) for u in corpus.utterances], folder / name / "ecf.xml")
    terms = "".join(f'<kw kwid="{word}"><kwtext>{word}</kwtext></kw>' for word in (*SEED, NEW))
    (folder / name / "terms.xml").write_text(f'<kwlist language="hum">{terms}</kwlist>')
    said, emissions = [], {}
    for utterance in corpus.utterances:
        start, frames = PAUSE, [0] * 5
        for word in utterance.words:
            said.append(f"LEXEME {utterance.id} 1 {start:.2f} {LETTER * len(word):.2f} {word} lex s <NA>\n")
            start += LETTER * len(word)
            frames += [column for letter in word.upper() for column in (TOKENS.index(letter), 0)][:-1] + [1]
        emissions[utterance.id] = 8.0 * np.eye(len(TOKENS))[frames + [0] * 5]
    (folder / name / "ref.rttm").write_text("".join(said))
    np.savez(folder / f"heard/{name}.npz", tokens=TOKENS, **emissions)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("data"), np.random.default_rng(0)
    (folder / "heard").mkdir()
    write_set(folder, "train", random.choice(SEED, (16, 4)))
    for name in ("dev", "eval"):
        write_set(folder, name, [random.permutation([*SEED, NEW]) for _ in range(6)])
    (folder / "lexicon.txt").write_text("".join(f"{w} {' '.join(c + 'h' for c in w)}\n" for w in SEED))
    (folder / "more.txt").write_text(f"{NEW}\n")
    return folder


@pytest.fixture
def run(data, tmp_path):
    def run(text, output="study", **options):
        (tmp_path / "recipe.toml").write_text(text)
        table = run_study(tmp_path / "recipe.toml", tmp_path / output, data=data, threads=1, **options)
        return table.set_index("condition")

    return run


def test_emissions_serve_changes_and_every_search_and_their_lattices_serve_the_search(
    run, data, tmp_path, caplog
):
    methods = {"search": ["proxies", "phone-proxies", "posterior-search"], "spot": ["spot-keywords"]}
    searches = "".join(f"[conditions.{name}]\nsearch.methods = {each}\n" for name, each in methods.items())
    table = run(EMISSIONS + WORDLIST + searches)
    assert table.wer["wordlist"] == 0 < table.wer["seed"] and set(table.acoustic) == {"emissions"}
    assert table.stwv_oov.to_dict() == pytest.approx({"seed": 0, "wordlist": 1, "search": 1, "spot": 1})
    assert f"{NEW}\tA O I E" in (tmp_path / "study/wordlist/lexicon.txt").read_text().replace(
        f"{NEW} ", f"{NEW}\t"
    )
    assert "too short for ATWV" in caplog.text and not list(tmp_path.glob("study/cache/gmm-*"))

    run(EMISSIONS, "first", dev_only=True)
    [on_dev] = tmp_path.glob("first/cache/lattices-*")
    export_lattices(read_lattices(on_dev), data / "slf/dev", "slf")
    fixed = (
        HEAD
        + 'acoustic.lattices = "slf/{set}"\n[conditions.seed]\n'
        + '[conditions.proxies]\nsearch.methods = ["proxies"]'
    )
    again = run(fixed, "fixed", dev_only=True)
    assert again.wer["seed"] == table.dev_wer["seed"] and again.stwv_iv["seed"] == pytest.approx(1)
    assert again.stwv_oov["seed"] == 0 < again.stwv_oov["proxies"]
    with pytest.raises(LexforgeError, match="slf/eval: there is no such file"):
        run(fixed, "refused")
    assert not (tmp_path / "refused").exists()


def test_a_wrong_frame_shift_is_named(run):
    with pytest.raises(LexforgeError, match=r"emissions of u0 last 0.8 s, and its audio 2.5 s"):
        run(EMISSIONS.replace("0.06", "0.02"))


def test_a_part_is_scored_on_its_own_references(run, data, tmp_path, cli):
    oracle = '[conditions.oracle]\nchanges = [{ use = "words", from = "{set}/text" }]'
    table, study = run("data.eval_minutes = 0.1\n" + EMISSIONS + oracle), tmp_path / "study"
    assert table.wer["oracle"] == 0 and table.stwv["oracle"] == pytest.approx(1)
    assert read_transcripts(study / "part-text.txt") == (heard := read_transcripts(study / "oracle/hyp.txt"))
    hits = [hit for result in read_kwslist(study / "oracle/kwslist.xml").results for hit in result.hits]
    assert len(heard) == 3 and {hit.recording for hit in hits} == heard.keys()
    files = (
        "--ecf",
        study / "part-ecf.xml",
        "--rttm",
        data / "eval/ref.rttm",
        "--kwlist",
        data / "eval/terms.xml",
    )
    scored = cli("score", "kws", *files, "--kwslist", study / "oracle/kwslist.xml", "--json")
    assert json.loads(scored.out)["atwv"] == pytest.approx(table.atwv["oracle"], abs=1e-4)


def test_a_part_of_a_recording_keeps_only_its_share_of_the_excerpts(tmp_path):
    corpus = hummed_corpus(tmp_path / "data", ["a"] * 4)
    cut = tuple(replace(u, span=Span("talk", 10 * n, 8)) for n, u in enumerate(corpus.utterances))
    small, large = (corpus_part(replace(corpus, utterances=cut), seconds / 60) for seconds in (8, 24))
    assert len(large.transcripts) == 3 and set(small.utterances) < set(large.utterances)
    kept = excerpts_within(
        [Excerpt("talk", 1, 5, 10), Excerpt("other", 1, 0, 9)], replace(corpus, utterances=cut)
    )
    assert kept == (Excerpt("talk", 1, 5, 3), Excerpt("talk", 1, 10, 5))


def test_a_ctc_model_runs_once_for_all_conditions(run, data, tmp_path):
    save_ctc_model(data / "model", TOKENS)
    table = run(HEAD + 'acoustic.ctc = "model"\n[conditions.seed]\n' + WORDLIST, dev_only=True)
    assert table.words.tolist() == [4, 5] and set(table.acoustic) == {"ctc"}
    assert len(list(tmp_path.glob("study/cache/ctc-*"))) == 1


def test_an_encoder_hears_each_utterance_once_and_minutes_keep_the_whole_text(
    run, data, tmp_path, monkeypatch
):
    save_ctc_model(data / "encoder", TOKENS)
    heard, load = [], jobs.load_encoder

    def counting(settings):
        encode = load(settings)
        return lambda utterance: heard.append(utterance.audio) or encode(utterance)

    monkeypatch.setattr(jobs, "load_encoder", counting)
    recipe = HEAD + 'acoustic = { encoder = "encoder", epochs = 1 }\n'
    recipe += "[conditions.less]\nacoustic.minutes = 0.3\n[conditions.more]\nacoustic.minutes = 0.4\n"
    table = run(recipe, dev_only=True)
    assert set(table.acoustic) == {"encoder"} and len(heard) == len(set(heard)) == 12 + 6
    steps = {stage: list(tmp_path.glob(f"study/cache/{stage}-*")) for stage in ("head", "vocabulary")}
    assert len(steps["vocabulary"]) == 1 and [read_acoustic(each).skipped for each in steps["head"]] == [
        {},
        {},
    ]
    shutil.copytree(data / "encoder", data / "moved")
    before = set(tmp_path.glob("study/cache/*"))
    run(recipe.replace('"encoder"', '"moved"'), dev_only=True)
    assert set(tmp_path.glob("study/cache/*")) == before


def test_an_upgrade_keeps_a_studys_results_and_gives_none_to_a_new_study(run, tmp_path, monkeypatch, caplog):
    def indexes():
        return set(tmp_path.glob("cache/index-*"))

    shared = {"cache": tmp_path / "cache", "dev_only": True}
    run(EMISSIONS, "old", **shared)
    old = indexes()
    assert "earlier lexforge" not in caplog.text
    monkeypatch.setitem(cache.REVISIONS, "index", cache.REVISIONS["index"] + 1)
    run(EMISSIONS, "old", **shared)
    assert indexes() == old and "index for seed. To make" in caplog.text
    [index] = old
    index.rename(tmp_path / "aside")  # what was made from it needs it no more
    run(EMISSIONS, "old", **shared)
    assert not indexes() and caplog.text.count("index for seed. To make") == 2
    (tmp_path / "aside").rename(index)
    run(EMISSIONS + WORDLIST, "old", **shared)
    assert len(indexes()) == 2 and "index for seed. A difference between conditions" in caplog.text
    assert "an earlier version made its index" in (tmp_path / "old/dev/report.html").read_text()
    caplog.clear()
    with caplog.at_level(logging.INFO):
        run(EMISSIONS + WORDLIST, "new", **shared)
    assert len(indexes()) == 3 and "earlier lexforge" not in caplog.text and "decoding" not in caplog.text


def test_one_kind_of_unit_detects_and_another_scores(run, tmp_path):
    # Our GMM has phones, and the emissions have letters and another frame rate.
    conditions = """
    [conditions.ph]
    acoustic.kind = "gmm"
    search = { methods = ["subwords"], subword_order = 2 }
    [conditions.gr]
    search = { methods = ["subwords"], subword_order = 2 }
    [conditions.ph-gr]
    hybrid = { detect = "ph", score = "gr" }
    [conditions.gr-ph]
    hybrid = { detect = "gr", score = "ph" }
    [conditions."ph-gr+gr-ph"]
    combine = ["ph-gr", "gr-ph"]
    """
    table = run(EMISSIONS + conditions)
    assert table.stwv_iv.min() > 0.9 and table.stwv_oov["ph-gr+gr-ph"] > 0.9
    assert table.otwv["ph-gr+gr-ph"] > 0.5  # in so little audio, KST says NO to all

    def places(name):
        results = read_kwslist(tmp_path / "study" / name / "kwslist.xml").results
        return {(result.term.id, hit.recording, hit.start) for result in results for hit in result.hits}

    assert places("ph-gr") <= places("ph") and not places("ph-gr") <= places("gr")
