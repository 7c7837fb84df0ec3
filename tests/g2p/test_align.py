import math
import random
from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest
from g2p_samples import lexicon_of, regular_lexicon

from lexforge.g2p.align import align
from lexforge.g2p.inventory import encode, number
from lexforge.g2p.protocol import Source
from lexforge.native.graphones import Aligner

IDS = number("abcxyz")


def every_alignment(word, phones, longest):
    for lengths in product(range(longest + 1), repeat=len(word)):
        if sum(lengths) == len(phones):
            chunks = (phones[a:b] for a, b in pairwise(np.cumsum([0, *lengths])))
            yield list(zip(word, chunks, strict=True))


@pytest.mark.parametrize("seed", range(20))
def test_forward_backward_and_viterbi_equal_enumeration(seed):
    draw, longest = random.Random(seed), 1 + seed % 3
    words = ["".join(draw.choices("abc", k=draw.randint(1, 5))) for _ in range(4)]
    said = ["".join(draw.choices("xyz", k=draw.randint(1, min(6, longest * len(w))))) for w in words]
    aligner = Aligner(encode(words, IDS), encode(said, IDS), np.full(4, longest, np.int32))
    graphones = [("abc"[g], "".join(said)[a : a + n]) for g, a, n in zip(*aligner.graphones(), strict=True)]
    weights = {graphone: draw.uniform(0.01, 1) for graphone in graphones}

    def weigh(path):
        return math.prod(map(weights.get, path))

    counts, log_total, best = Counter(), 0, 1
    for word, phones in zip(words, said, strict=True):
        paths = list(every_alignment(word, phones, longest))
        total = sum(map(weigh, paths))
        log_total, best = log_total + math.log(total), best * max(map(weigh, paths))
        for path in paths:
            for graphone in path:
                counts[graphone] += weigh(path) / total

    array = np.array(list(weights.values()))
    expected, found_total = aligner.expect(array, 0, 4)
    assert dict(zip(graphones, expected, strict=True)) == pytest.approx(counts)
    assert found_total == pytest.approx(log_total)
    path = [graphones[g] for g in aligner.best((np.log(array) * 2**40).astype(np.int64))]
    assert math.log(weigh(path)) == pytest.approx(math.log(best))
    assert "".join(chunk for _, chunk in path) == "".join(said)


def graphones_of(lexicon):
    alignment = align([(Source(tuple(entry.word)), entry.phones) for entry in lexicon], 1)
    path = [alignment.inventory.graphones[g] for g in alignment.paths]
    return [path[a:b] for a, b in pairwise(alignment.spellings.offsets)]


def test_em_finds_the_spelling_rules():
    found = {graphone for path in graphones_of(regular_lexicon(200)) for graphone in path}
    assert {("x", ("k", "s")), ("c", ("s",)), ("c", ("k",)), ("a", ("a",))} <= found
    assert len(found) == 16  # one for each letter, and a second for c


def test_no_phone_is_lost_however_many_a_letter_needs():
    lexicon = lexicon_of("we W IY", "dub D AH B", "w D AH B AH L Y UW", "ab" * 120 + " AH B" * 120)
    for entry, path in zip(lexicon, graphones_of(lexicon), strict=True):
        assert tuple(phone for _, chunk in path for phone in chunk) == entry.phones


@pytest.mark.parametrize(
    ("values", "offsets", "longest"), [([0], [0, 2], 1), ([-1], [0, 1], 1), ([], [0, 0], 1), ([0], [0, 1], 0)]
)
def test_bad_arrays_are_refused(values, offsets, longest):
    words = (np.array(values, np.int32), np.array(offsets, np.int32))
    with pytest.raises(ValueError):
        Aligner(words, encode(["x"], IDS), np.array([longest], np.int32))
