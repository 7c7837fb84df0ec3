"""Time the decoder on the eval set of a finished study, on one core.

python recipes/benchmarks/decoding.py recipes/librispeech.toml DATA OUT seed text hallucinated
"""

import argparse
import time
from pathlib import Path

from lexforge.am.posteriorgram import read_posteriorgrams
from lexforge.asr.decoder import decode
from lexforge.asr.vocabulary import read_vocabulary
from lexforge.study.cache import Cache
from lexforge.study.changes import CHANGES
from lexforge.study.data import read_set
from lexforge.study.decoding_steps import posteriorgrams_step
from lexforge.study.plan import Plan
from lexforge.study.recipe import read_recipe
from lexforge.study.vocabulary_steps import vocabulary_step


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("recipe", "data", "study"):
        parser.add_argument(name, type=Path)
    parser.add_argument("conditions", nargs="+")
    arguments = parser.parse_args()
    recipe = read_recipe(arguments.recipe, CHANGES)
    sets = {name: read_set(arguments.data, name, None) for name in ("train", "dev", "eval")}
    plan = Plan(arguments.data, sets, recipe.seed, Cache(arguments.study / "cache"), None, None)
    print("condition\twords\tstart-up CPU s\ttimes real time\tarcs a second")
    for name in arguments.conditions:
        condition = recipe.conditions[name]
        audio = read_posteriorgrams(posteriorgrams_step(plan, condition, "eval").get())
        stored, start = vocabulary_step(plan, condition, "eval").get(), time.process_time()
        words = read_vocabulary(stored)
        lattices = decode(audio, words.lexicon, words.lm, settings=condition.decode, threads=1)
        ready = time.process_time()
        arcs = sum(len(lattice.arcs) for lattice in lattices)
        seconds = sum(span.duration for span in audio.spans.values())
        speed = seconds / (time.process_time() - ready)
        print(f"{name}\t{len(words.lexicon.words)}\t{ready - start:.1f}\t{speed:.0f}\t{arcs / seconds:.0f}")


if __name__ == "__main__":
    main()
