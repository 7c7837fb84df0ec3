import itertools
import math
import random

import pytest
from sung_speech import EXPERT, SEED, sung_corpus

from lexforge.bootstrap import loop
from lexforge.bootstrap.phone_transcripts import graphone_guesses
from lexforge.bootstrap.run import bootstrap_lexicon
from lexforge.bootstrap.settings import BootstrapSettings
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.g2p.protocol import Source
from lexforge.io.errors import LexforgeError
from lexforge.lm.estimate import estimate_lm

READINGS = {"一": ["ab", "cb", "da"], "二": ["ef", "gf"], "三": ["hi"], "四": ["jk", "lm"]}


def test_guesses_are_the_best_paths_of_the_graphone_model():
    rng = random.Random(0)
    lines = [[(c, rng.choice(READINGS[c])) for c in rng.choices([*READINGS], k=6)] for _ in range(80)]
    examples = [(Source(tuple(c for c, _ in line)), tuple("".join(r for _, r in line))) for line in lines]
    lm = estimate_lm(([c + r for c, r in line] for line in lines), 4)
    words = ["一二四", "三", "四一"]
    found = graphone_guesses(examples, [*words, "一五"], 2, 1)
    assert list(found) == words
    for word in words:
        scores = {
            tuple("".join(path)): lm.score([c + r for c, r in zip(word, path, strict=True)])
            for path in itertools.product(*(READINGS[c] for c in word))
        }
        top = sorted(scores.values(), reverse=True)[:5]
        assert [scores[phones] for phones in found[word]] == pytest.approx(top)
        assert list(found[word].values()) == pytest.approx([math.exp(score - top[0]) for score in top])


def test_the_loop_learns_unseen_characters_keeps_the_seed_and_resumes(tmp_path, monkeypatch):
    sung_corpus(tmp_path / "train", 130)
    corpus, settings = read_corpus(tmp_path / "train"), BootstrapSettings(rounds=1, phone_transcripts=True)

    def learn():
        return bootstrap_lexicon(
            corpus, SEED, tmp_path / "out", settings=settings, reference=EXPERT, threads=1
        )

    monkeypatch.setattr(loop, "train_round", None)
    result = learn()
    before, after = result.rounds
    assert before.words < after.words == len(EXPERT.words)
    assert after.phone_error < before.phone_error / 2
    assert result.lexicon.entries[: len(SEED)] == SEED.entries
    assert all(entry.probability >= 0.6 for entry in result.lexicon)
    monkeypatch.setattr(loop, "phone_transcript_round", None)
    assert learn() == result


def test_it_does_not_go_with_an_alphabet():
    with pytest.raises(LexforgeError, match="Leave out one"):
        BootstrapSettings(phone_transcripts=True, alphabetic=True)
