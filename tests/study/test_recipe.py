from dataclasses import make_dataclass
from pathlib import Path

import pytest

from lexforge.io.digest import digest
from lexforge.io.errors import LexforgeError
from lexforge.study.changes import CHANGES
from lexforge.study.recipe import LmSettings, read_recipe
from lexforge.study.report.definitions import describe_conditions

ROOT = Path(__file__).parents[2]
HEAD = '[seed]\nlexicon = "lexicon.txt"\n[decode]\nbeam = 9\n[conditions.seed]\n'


def recipe(tmp_path, text, encoding="utf-8"):
    (tmp_path / "r.toml").write_bytes((HEAD + text).replace("\n", "\r\n").encode(encoding))
    return read_recipe(tmp_path / "r.toml", CHANGES)


@pytest.mark.parametrize(
    "path", [*ROOT.glob("recipes/*.toml"), ROOT / "lexforge/study/demo.toml"], ids=lambda p: p.name
)
def test_the_shipped_recipes_are_valid(path):
    assert len(read_recipe(path, CHANGES).conditions) > 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_condition_overrides_only_what_it_names(tmp_path, encoding):
    conditions = recipe(tmp_path, "[conditions.b]\ndecode.max_active = 7\n", encoding).conditions
    assert (conditions["b"].decode.beam, conditions["b"].decode.max_active) == (9.0, 7)
    assert conditions["seed"].decode.max_active != 7 and conditions["b"].search.methods == ("exact",)


def test_a_recipe_in_a_code_page_is_to_be_saved_again(tmp_path):
    with pytest.raises(LexforgeError, match="r.toml:6: .*as TOML requires"):
        recipe(tmp_path, "# café", "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[conditions.seed]", "not valid TOML.*line 6"),
        ("[conditions.Seed]", "name"),
        ('[conditions."../x"]', "name"),
        ("[conditions.cache]", "name"),
        ("decode.baem = 3", r"\[conditions.seed\].*Did you mean beam"),
        ('decode.beam = "wide"', "Give a number"),
        ("decode.beam = -1", "positive"),
        ("lm.order = true", "whole number"),
        ('acoustic.kind = "dnn"', "network, gmm"),
        ('search.methods = "proxies"', "a list"),
        ('search.methods = ["proxy"]', "Did you mean proxies"),
        ('changes = [{ use = "word" }]', "Did you mean words"),
        ('changes = [{ use = "words" }]', "no `from`"),
        ('changes = [{ use = "hallucinate" }]', "no `count`"),
        ('changes = [{ use = "hallucinate", count = 0 }]', "count"),
        ('changes = [{ use = "hallucinate", count = 5, method = "dice" }]', "mixture"),
        ('changes = [{ use = "words", from = "x", mass = 2 }]', "mass"),
        ('changes = [{ use = "words", from = "x", engine = "magic" }]', "G2P engine"),
        ('changes = [{ use = "words", from = "{set}/text" }]', "oracle"),
        ('changes = [{ use = "text", from = ["x", "./eval/text"] }]', "oracle"),
        ('[conditions.oracle]\n[conditions.both]\nfuse = ["seed", "oracle"]', "reveal"),
        ('changes = [{ use = "text", from = "eval" }]', "oracle"),
        ('changes = [{ use = "text", from = "Dev/more/text" }]', "oracle"),
        ('seed.lexicon = "/data/eval/lexicon.txt"', "oracle"),
        ('seed.lexicon = ""', "no seed lexicon"),
        ("search.lm_scale = -1", "lm_scale"),
        ('[conditions.a]\nfuse = ["seed", "a"]', "fuse themselves"),
        ('[conditions.a]\nfuse = ["seed"]', "two or more"),
        ('[conditions.a]\nhybrid.detect = "seed"', "both detect and score"),
        ('[conditions.a]\nhybrid = { detect = "seed", score = "sed" }', "Did you mean seed"),
        ('[conditions.a]\nhybrid = { detect = "seed", score = "seed" }\nlm.order = 2', "no other keys"),
        ('[conditions.a]\ncombine = ["seed", "seed"]', "seed is no hybrid"),
        (
            'acoustic.lattices = "{set}"\n[conditions.a.hybrid]\ndetect = "seed"\nscore = "seed"',
            "to score with",
        ),
        ('acoustic.lattices = "{set}"\nsearch.methods = ["subwords"]', "needs posteriorgrams"),
        ("search.subword_order = 0", "subword_order"),
        ("[data]\ndev_minutes = 0", r"\[data\].*positive"),
        ("acoustic.minutes = -1", "positive"),
        ("acoustic.minutes = 5\nbootstrap = {}", "bootstrap learns from all"),
        ('acoustic.language = "quy"', "language does not go with a model that the study trains"),
        ('acoustic = { ctc = "a/b", epochs = 2 }', "epochs does not go with acoustic.ctc"),
        ('acoustic = { ctc = "a/b", lattices = "{set}" }', "lattices does not go with acoustic.ctc"),
        ('acoustic.ctc = ""', "empty"),
        ('acoustic.emissions = "all.npz"', "Put {set} in"),
        ('acoustic.ctc = "a/b"\nbootstrap = {}', "bootstrap needs.*acoustic.ctc cannot"),
        ('acoustic.emissions = "{set}"\nchanges = [{ use = "probabilities" }]', "probabilities needs"),
        ('acoustic.lattices = "{set}"\nchanges = [{ use = "words", from = "x" }]', "new decode"),
        ('acoustic.lattices = "{set}"\ndecode.beam = 3', "new decode"),
        ('acoustic.lattices = "{set}"\nseed.size = 3', "new decode"),
        ('acoustic.lattices = "{set}"\n[search]\nmethods = ["posterior-search"]', "needs posteriorgrams"),
        ('acoustic.lattices = "{set}"\nsearch.methods = ["spot-stream"]', "needs posteriorgrams"),
    ],
)
def test_a_fault_is_named_with_its_place_and_cure(tmp_path, text, message):
    with pytest.raises(LexforgeError, match=f"r.toml: .*{message}"):
        recipe(tmp_path, text)


def test_a_condition_with_another_recogniser_inherits_no_key_of_the_first(tmp_path):
    own = [
        'acoustic.kind = "gmm"',
        'acoustic.ctc = "c/d"',
        'acoustic.lattices = "{set}"',
        "acoustic.encoder = 'e/f'",
    ]
    text = "".join(f"[conditions.c{n}]\n{line}\n" for n, line in enumerate(own))
    on_ctc = recipe(tmp_path, text + '[acoustic]\nctc = "a/b"\nlanguage = "quy"').conditions.values()
    assert [c.recogniser for c in on_ctc] == ["ctc", "gmm", "ctc", "lattices", "encoder"]
    assert [c.foreign and c.foreign.language for c in on_ctc] == ["quy", None, "quy", None, None]
    trained = recipe(tmp_path, text + '[acoustic]\nencoder = "a/b"\nminutes = 5').conditions.values()
    assert [c.recogniser for c in trained] == ["encoder", "gmm", "ctc", "lattices", "encoder"]
    assert [c.minutes for c in trained] == [5, 5, None, None, 5]


def test_spot_keywords_adds_alternative_phones_only_if_asked(tmp_path):
    def search(more):
        found = recipe(tmp_path, f'search.methods = ["spot-keywords"]\n{more}').conditions["seed"].search
        return found.confusion, found.lm_scale

    assert search("") == ("prior", 0) and search("search.lm_scale = 1") == ("prior", 1)
    assert search('search.confusion = "chen"') == ("chen", 1)


def test_a_later_setting_changes_a_cache_key_only_when_it_is_set():
    later = make_dataclass("LmSettings", [("order", int, 3), ("prune", float, 0.0)])
    assert digest(later()) == digest(LmSettings()) == digest({"order": 3}) != digest(later(prune=0.1))


def test_every_shipped_condition_is_described_in_words():
    for path in (*ROOT.glob("recipes/*.toml"), ROOT / "lexforge/study/demo.toml"):
        described = describe_conditions(path.read_text("utf-8"))
        assert described.keys() == read_recipe(path, CHANGES).conditions.keys()
    assert described["seed"] == "Uses the seed lexicon, and adds no word."
    assert "exactly the words spoken" in described["oracle"] and "50,000" in described["hallucinated"]
