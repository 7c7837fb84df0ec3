"""The figures of the spotters, on one core.

python recipes/benchmarks/spotters.py SPEECH OUT [--model MODEL] [--set dev]
    [--only keywords pinto stream hour wake example]

SPEECH holds librispeech/ and digits/. With no MODEL, one is trained on librispeech/train and kept in OUT.
Each part prints its tables, and adds its main figures to OUT/figures.json, in percent.
"""

import argparse
import json
import logging
from pathlib import Path

from spotters_english import English, show
from spotters_keywords import keywords, pinto
from spotters_stream import hour, stream

from lexforge.am.store import write_acoustic
from lexforge.am.train import train_acoustic
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.io.atomic import write_lines


def wake(english: English) -> dict:
    from spotters_wake import figures

    return figures(english.folder.parent, english.model_file, english.work, english.name)


def example(english: English) -> dict:
    from spotters_example import figures

    return figures(english.folder.parent, english.model_file, english.work, english.name)


PARTS = {part.__name__: part for part in (keywords, pinto, stream, hour, wake, example)}


def add_figures(figures: dict, path: Path) -> None:
    """Those that the file already has stay, so that runs of single parts add up."""
    earlier = json.loads(path.read_bytes()) if path.exists() else {}
    write_lines(path, [json.dumps(earlier | figures, indent=2)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--set", choices=("dev", "eval"), default="eval")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    arguments.work.mkdir(parents=True, exist_ok=True)
    model = arguments.model or arguments.work / "model"
    english = English(arguments.speech / "librispeech", arguments.set, model, arguments.work)
    if not arguments.model and not model.exists():
        write_acoustic(train_acoustic(read_corpus(english.folder / "train"), english.lexicon), model)
    for name in arguments.only:
        show(name, figures := PARTS[name](english))
        add_figures(figures, arguments.work / "figures.json")


if __name__ == "__main__":
    main()
