import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from lexforge.confusion.model import EPSILON, RULES, Confusion
from lexforge.g2p.engines import train_g2p
from lexforge.io.errors import LexforgeError
from lexforge.io.store import read_store, write_store
from lexforge.kws.proxy.fst import ProxyTransducers
from lexforge.kws.proxy.lexicon import ProxyLexicon, build_proxy_lexicon, phone_lexicon
from lexforge.kws.proxy.search import PHONE_PROXIES, WORD_PROXIES, ProxySettings, find_proxies
from lexforge.kws.proxy.terms import term_proxies
from lexforge.lexicon.formats.files import write_lexicon
from lexforge.lexicon.graphemes import grapheme_lexicon
from lexforge.lexicon.record import Entry, Lexicon

PHONES = "aiptk"
SMALL = """samba S AA M B AH, loon L UW N, some S AH M, ball B AO L, moon M UW N, bell B EH L, soon S UW N,
    all AO L, look L UH K, below B IH L OW, noon N UW N, bat B AE T, long L AO NG, book B UH K, tool T UW L"""
ENGLISH = Lexicon(tuple(Entry(word, tuple(phones)) for word, *phones in map(str.split, SMALL.split(","))))
BALLOON = [[Entry("balloon", ("B", "AH", "L", "UW", "N"))]]


def random_case(seed):
    rng = random.Random(seed)

    def entry(word, longest, phones=PHONES):
        return Entry(word, tuple(rng.choices(phones, k=rng.randint(1, longest))), rng.uniform(0.1, 1))

    lexicon = Lexicon(tuple(entry(f"w{rng.randrange(12)}", 5) for _ in range(rng.randint(1, 16))))
    term = [[entry("", 4, PHONES + "s") for _ in range(rng.randint(1, 3))] for _ in range(rng.randint(1, 2))]
    symbols = [*PHONES, EPSILON]
    counts = {(a, b): rng.choice([0, 1, 5, 20]) + 60 * (a == b) for a in symbols for b in symbols}
    settings = ProxySettings(
        nbest=rng.choice([1, 5, 40]),
        beam=rng.choice([0, 2, 6]),
        min_phones=rng.choice([0, 3]),
        boundary_insertion=rng.choice([0, 0.3, 1, np.inf]),
        boundary_deletion=rng.choice([0.3, 1]),
        word_cost=rng.choice([0.1, 1]),
        effort=200_000,
    )
    return lexicon, term, Confusion(counts if seed % 5 else {}, rng.choice(RULES)), settings


def listed(proxies):
    return list(zip(proxies.phrases, proxies.costs.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(120))
def test_equals_the_pynini_composition(seed, monkeypatch):
    pytest.importorskip("pynini")
    if seed % 3 == 0:  # search as in a huge lexicon, without the guiding table
        monkeypatch.setattr("lexforge.kws.proxy.search._MOST_CELLS", 0)
    lexicon, term, confusion, settings = random_case(seed)
    ours = find_proxies(build_proxy_lexicon(lexicon), term, confusion=confusion, settings=settings)
    phones = [phone for variants in term for entry in variants for phone in entry.phones]
    theirs = ProxyTransducers(lexicon, confusion=confusion, settings=settings, phones=phones).proxies(term)
    assert ours.exact or not ours.phrases  # only a term with no proxy at all uses up the effort
    assert ours.costs.tolist() == theirs.costs.tolist()
    settled = np.sum(ours.costs < ours.costs[-1]) if len(ours.costs) == settings.nbest else None
    assert ours.phrases[:settled] == theirs.phrases[:settled]


@pytest.mark.parametrize("seed", range(40))
def test_keeping_to_words_and_pairs_only_drops_proxies(seed):
    lexicon, term, _, settings = random_case(seed)
    rng, settings = random.Random(seed), replace(settings, nbest=500, beam=np.inf)
    words = ["unpronounced", *(word for word in lexicon.words if rng.random() < 0.8)]
    pairs = [pair for pair in itertools.product(range(len(words)), repeat=2) if rng.random() < 0.4]
    held = {(words[a], words[b]) for a, b in pairs}
    kept = find_proxies(build_proxy_lexicon(lexicon, words=words, pairs=pairs * 2), term, settings=settings)
    every = find_proxies(build_proxy_lexicon(lexicon), term, settings=settings)
    limit = every.costs.max(initial=0)
    expected = [(p, c) for p, c in listed(every) if {*p} <= {*words} and {*itertools.pairwise(p)} <= held]
    assert [row for row in listed(kept) if row[1] < limit] == [row for row in expected if row[1] < limit]


@pytest.mark.parametrize("settings", [ProxySettings(), WORD_PROXIES])
def test_samba_loon_stands_for_balloon(settings):
    assert ("samba", "loon") in find_proxies(
        build_proxy_lexicon(ENGLISH), BALLOON, settings=settings
    ).phrases[:5]


def test_counts_of_another_phone_set_are_pointed_out(caplog):
    assert find_proxies(build_proxy_lexicon(ENGLISH), BALLOON, confusion=Confusion({("a", "b"): 1})).phrases
    assert "lack most phones" in caplog.text


def test_short_and_empty_terms_have_no_proxies():
    for term in ([], [[]], [ENGLISH["all"]]):
        assert find_proxies(build_proxy_lexicon(ENGLISH), term).phrases == ()


def test_phone_proxies_are_the_term_and_its_near_misses():
    found = find_proxies(phone_lexicon(ENGLISH.phones), BALLOON, settings=PHONE_PROXIES)
    assert listed(found)[0] == (BALLOON[0][0].phones, 0)
    assert ("B", "AH", "L", "UH", "N") in found.phrases[:10]


def test_a_huge_term_is_answered_and_the_limit_is_reported():
    term = [[Entry("", ("B", "AH", "L", "UW", "N") * 100)]]
    found = find_proxies(build_proxy_lexicon(ENGLISH), term, settings=WORD_PROXIES)
    assert not found.exact and len(found.phrases[0]) > 100


def test_stored_arrays_give_the_same_proxies_and_damage_is_reported(tmp_path):
    built = build_proxy_lexicon(ENGLISH, pairs=np.array([[0, 1], [3, 1]]))
    write_store(tmp_path / "store", "test", 1, {}, built.arrays())
    opened = ProxyLexicon(built.words, built.phones, **read_store(tmp_path / "store", "test", 1).arrays)
    assert listed(find_proxies(opened, BALLOON)) == listed(find_proxies(built, BALLOON))
    for name in ("phone", "first_child", "word", "first_successor"):
        for shift in (-1000, 1000):
            with pytest.raises(LexforgeError, match="damaged"):
                find_proxies(replace(built, **{name: getattr(built, name) + shift}), BALLOON)


@pytest.mark.parametrize("setting", [{"nbest": 0}, {"beam": np.nan}, {"word_cost": -1}])
def test_bad_settings(setting):
    with pytest.raises(LexforgeError, match=next(iter(setting))):
        ProxySettings(**setting)


@pytest.fixture
def lexicon_file(tmp_path):
    write_lexicon(ENGLISH, tmp_path / "lexicon.txt")
    return tmp_path / "lexicon.txt"


def test_command_needs_only_a_lexicon(cli, lexicon_file):
    run = cli("proxies", "balloon", "Some  balloon", "", "all", "шар", "ab" * 250, "--lexicon", lexicon_file)
    rows = [line.split("\t") for line in run.out.splitlines()]
    assert "samba loon" in [proxy for term, proxy, _ in rows if term == "balloon"][:5]
    assert next(proxy for term, proxy, _ in rows if term == "Some balloon").startswith("some ")
    assert run.code == 0 and all(cause in run.err for cause in ("is empty", "fewer than", "never seen"))
    assert cli("proxies", "шар", "--lexicon", lexicon_file).code == 1


@pytest.mark.parametrize("options", [[], ["--phones"]])
def test_exported_fst_holds_the_printed_proxies(cli, lexicon_file, tmp_path, options):
    pynini = pytest.importorskip("pynini")
    (tmp_path / "terms").write_text("balloon\tB AH L UW N\n")
    files = "--lexicon", lexicon_file, "--pronunciations", tmp_path / "terms", "--fst", tmp_path / "fst"
    rows = [line.split("\t") for line in cli("proxies", "balloon", *files, *options).out.splitlines()]
    words = pynini.SymbolTable.read_text(str(tmp_path / "fst/words.txt"))
    paths = pynini.Fst.read(str(tmp_path / "fst/proxies.1.fst")).paths(words, words)
    exported = {proxy: float(cost) for _, proxy, cost in paths.items()}
    assert rows and exported == pytest.approx({proxy: float(cost) for _, proxy, cost in rows}, abs=1e-4)


def test_a_g2p_model_of_another_phone_set_is_pointed_out(caplog):
    term_proxies(["tab"], ENGLISH, g2p=train_g2p(grapheme_lexicon(["bat", "at"])))
    assert "phones that the lexicon lacks" in caplog.text


def test_with_no_edits_a_proxy_has_exactly_the_phones_of_the_term():
    term, none = [[Entry("", ENGLISH["samba"][0].phones + ENGLISH["loon"][0].phones)]], Confusion(rule="none")
    assert find_proxies(build_proxy_lexicon(ENGLISH), term, confusion=none).phrases == (("samba", "loon"),)
    assert find_proxies(build_proxy_lexicon(ENGLISH), BALLOON, confusion=none).phrases == ()
