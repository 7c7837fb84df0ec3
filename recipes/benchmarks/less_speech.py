"""Make a data folder with only a part of the training speech, and the text of that part alone.

    python recipes/benchmarks/less_speech.py $DATA/speech/librispeech PART --minutes 100

Utterances are drawn by hash. `dev` and `eval` are links to the source's.
"""

import argparse
from pathlib import Path

from lexforge.corpus.formats.kaldi import read_corpus, write_corpus
from lexforge.study.parts import corpus_part


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", type=Path)
    parser.add_argument("part", type=Path)
    parser.add_argument("--minutes", type=float, default=100)
    options = parser.parse_args()
    source = options.source.resolve()
    write_corpus(
        corpus_part(read_corpus(source / "train"), options.minutes).utterances, options.part / "train"
    )
    for name in ("dev", "eval"):
        if not (link := options.part / name).exists():
            link.symlink_to(source / name)


if __name__ == "__main__":
    main()
