"""Compare confusion models by the OOV ATWV of word proxies on a development set.

    python recipes/benchmarks/compare_confusions.py DECODED $DATA/speech/librispeech/dev

DECODED is a folder that `lexforge decode` wrote for that set. A term's confusions are counted on utterances
that do not hold it, and its calibration is learnt on the other terms. Pinto's language matrix comes from a
sample of the training transcripts.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import typer
from compare_search import fit, results_of

from lexforge.confusion.estimate import estimate_confusion, phone_pairs
from lexforge.confusion.language import language_confusions, phone_ngrams_of_text, phone_runs
from lexforge.confusion.model import RULES, Confusion
from lexforge.g2p.apply import pronounce
from lexforge.io.nist.kwlist import read_kwlist
from lexforge.io.nist.reference import read_ecf, read_rttm
from lexforge.io.table import read_transcripts
from lexforge.kws.index.gather import gather
from lexforge.kws.index.sources import index_files
from lexforge.kws.index.store import open_index
from lexforge.kws.index.tuning import judge
from lexforge.lattice.paths import best_path
from lexforge.lattice.record import read_lattices
from lexforge.lexicon.merge import merge_lexicons
from lexforge.score.occurrences import find_references
from lexforge.score.roc import roc_curve
from lexforge.score.twv import term_weighted_value

FOLDS = 10
TEXT_PHONES = 30000


@dataclass(frozen=True, eq=False)
class WithoutRivals(Confusion):
    """A model that forbids one keyword's language confusions."""

    substitutes: tuple = ()

    def costs(self, phones):
        costs = super().costs(phones)
        for phone, substitute in self.substitutes:
            costs[phones.index(phone), phones.index(substitute)] = np.inf
        return costs


def without_language_confusions(counts, keyword, speech):
    substitutes = language_confusions([keyword], speech) if keyword else ()
    return WithoutRivals(counts, "pinto", tuple(substitutes))


def compare(index, decoded, data):
    kwlist, said = read_kwlist(data / "kwlist.xml"), read_transcripts(data / "text")
    references = find_references(kwlist, read_ecf(data / "ecf.xml"), read_rttm(data / "ref.rttm"))
    heard = {
        each.utterance: [w.word for w in best_path(each)] for each in read_lattices(decoded / "lattices")
    }
    unknown = {word for words in said.values() for word in words} - index.known
    lexicon = merge_lexicons(index.lexicon, pronounce(index.g2p, sorted(unknown)).lexicon)
    speech = phone_runs(read_transcripts(data.parent / "train/text").values(), lexicon)
    speech = phone_ngrams_of_text(speech[:: sum(map(len, speech)) // TEXT_PHONES + 1])
    oov = [term for term in kwlist.terms if not index.known.issuperset(term.words)]
    folds = [oov[fold::FOLDS] for fold in range(FOLDS)]
    counts = []
    for terms in folds:
        spoken = {recording for term in terms for recording, _ in references.occurrences[term.id]}
        others = {name: words for name, words in said.items() if name not in spoken}
        counts.append(estimate_confusion(phone_pairs(others, heard, lexicon, g2p=index.g2p).pairs).counts)

    def trial(term, confusion):
        object.__setattr__(index, "confusion", confusion)  # a new index would load its lexicon again
        return judge(index, *gather(index, term, ["proxies"], False, "max-acc"), references)

    def report(name, trials):
        results = []
        for own in trials:
            results += results_of(
                index, own, fit(index, (one for fold in trials if fold is not own for one in fold))
            )
        terms = [result.term.id for result in results]
        twv, roc = (score(references, results, terms=terms) for score in (term_weighted_value, roc_curve))
        print(f"{name}\t{twv.atwv:.3f}\t{twv.stwv:.3f}\t{roc.fom:.1f}", flush=True)

    print("model\tATWV\tSTWV\tFOM")
    iv = [term for term in kwlist.terms if index.known.issuperset(term.words)]
    report("(IV terms)", [[trial(term, None) for term in iv[fold::FOLDS]] for fold in range(FOLDS)])
    models = {"unit costs": [Confusion(rule="kaldi")] * FOLDS, "prior": [Confusion()] * FOLDS}
    models |= {rule: [Confusion(own, rule) for own in counts] for rule in RULES if rule != "none"}
    for name, each in models.items():
        report(
            name, [[trial(term, model) for term in terms] for terms, model in zip(folds, each, strict=True)]
        )

    def pruned(term, own):
        return trial(
            term, without_language_confusions(own, sum(phone_runs([term.words], lexicon), ()), speech)
        )

    report(
        "pinto + language",
        [[pruned(t, own) for t in terms] for terms, own in zip(folds, counts, strict=True)],
    )


def main(decoded: Path, data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        index_files([decoded], Path(folder, "index"), words_only=True)
        compare(open_index(Path(folder, "index")), decoded, data)


if __name__ == "__main__":
    typer.run(main)
