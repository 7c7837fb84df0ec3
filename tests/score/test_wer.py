import json
import random
import re
import shutil
import subprocess

import pytest

from lexforge.io.errors import LexforgeError
from lexforge.score.wer import error_rate


def counts(reference, hypothesis, **options):
    rate = error_rate({"u": reference}, {"u": hypothesis}, **options)
    return rate.substitutions, rate.deletions, rate.insertions


@pytest.mark.parametrize(
    ("reference", "hypothesis", "expected"),
    [
        ("a b c", "a x c d", (1, 0, 1)),
        ("a b", "b c", (0, 1, 1)),
        ("a b c d e", "x y z a b", (0, 3, 3)),  # plain edit distance finds five substitutions
        ("a b", "", (0, 2, 0)),
        ("Cat É", "cat é", (1, 0, 0)),
    ],
)
def test_counts(reference, hypothesis, expected):
    assert counts(reference.split(), hypothesis.split()) == expected


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs sclite")
@pytest.mark.parametrize("characters", [False, True])
def test_equals_sclite(tmp_path, characters):
    rng = random.Random(0)
    words = ["a", "A", "b", "c", "dé", "dÉ", "e-f"]
    pairs = [[rng.choices(words, k=rng.randint(least, 12)) for least in (1, 0)] for _ in range(1000)]
    for side, name in enumerate("rh"):
        lines = (f"{' '.join(pair[side])} (s_{i:04d})\n" for i, pair in enumerate(pairs))
        (tmp_path / name).write_text("".join(lines), encoding="utf-8")
    command = "sctk sclite -r r trn -h h trn -i spu_id -e utf-8 -o pra stdout" + " -c" * characters
    report = subprocess.run(command.split(), cwd=tmp_path, capture_output=True, check=True).stdout
    theirs = [tuple(map(int, row)) for row in re.findall(rb"#I\) \d+ (\d+) (\d+) (\d+)", report)]
    assert [counts(*pair, characters=characters) for pair in pairs] == theirs


def test_command_counts_missing_utterances(tmp_path, cli):
    (tmp_path / "ref").write_text("u1 the cat\nu2 sat on\n")
    (tmp_path / "hyp").write_text("u1 the hat\n")
    run = cli("score", "wer", tmp_path / "ref", tmp_path / "hyp", "--json")
    figures = json.loads(run.out)
    assert (figures["wer"], figures["cer"], figures["missing"]) == (75, 600 / 11, 1) and "u2" in run.err
    assert "no reference for the hypotheses u2" in cli("score", "wer", tmp_path / "hyp", tmp_path / "ref").err


@pytest.mark.parametrize("references", [{}, {"u": ()}, {"u": "a b"}])
def test_unusable_references(references):
    with pytest.raises(LexforgeError):
        error_rate(references, {})
