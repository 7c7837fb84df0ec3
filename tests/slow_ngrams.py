"""Slow, obvious versions of n-gram arithmetic."""

import math
import random
from collections import Counter


def random_sentences(seed, count, letters="abcde", longest=6):
    rng = random.Random(seed)
    weights = [1 / rank for rank in range(1, len(letters) + 1)]
    return [rng.choices(letters, weights, k=rng.randint(0, longest)) for _ in range(count)]


def total_probability(model, state):
    return sum(math.exp(model.step(state, token)[0]) for token in range(len(model.tokens)))


def kneser_ney(sentences, order, vocabulary):
    """P(word | history) by the textbook recursion."""
    raw = Counter()
    for sentence in sentences:
        padded = ("<s>", *sentence, "</s>")
        for end in range(2, len(padded) + 1):
            raw.update(padded[start:end] for start in range(max(0, end - order), end))
    left_contexts = Counter(ngram[1:] for ngram in raw)
    counts = {g: n if len(g) == order or g[0] == "<s>" else left_contexts[g] for g, n in raw.items()}

    def discounts(length):
        n = Counter(count for ngram, count in counts.items() if len(ngram) == length)
        if all(n[k] for k in (1, 2, 3, 4)):
            y = n[1] / (n[1] + 2 * n[2])
            found = [k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3)]
            if min(found) > 0:
                return [0, *found]
        return [0, 0.5, 1, 1.5]

    def probability(word, history):
        lower = probability(word, history[1:]) if history else 1 / (len(vocabulary) + 1)
        after = {ngram[-1]: count for ngram, count in counts.items() if ngram[:-1] == history}
        if not after:
            return lower
        discount, own = discounts(len(history) + 1), after.get(word, 0)
        freed = sum(discount[min(count, 3)] for count in after.values())
        return (own - discount[min(own, 3)] + freed * lower) / sum(after.values())

    return probability


def arpa_score(text, sentence):
    """log10 P of a sentence, by the definition of back-off."""
    table, length = {}, 0
    for parts in map(str.split, text.rpartition("\\1-grams:")[2].splitlines()):
        if parts and parts[0].startswith("\\"):
            length += parts[0] != "\\end\\"
        elif parts:
            table[tuple(parts[1 : length + 2])] = (float(parts[0]), float((*parts, 0)[length + 2]))

    def logp(ngram):
        return table[ngram][0] if ngram in table else table.get(ngram[:-1], (0, 0))[1] + logp(ngram[1:])

    padded = ("<s>", *sentence, "</s>")
    return sum(logp(padded[max(0, end - length - 1) : end]) for end in range(2, len(padded) + 1))
