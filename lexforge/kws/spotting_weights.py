"""The packaged calibration of the spotters of typed terms, from recipes/benchmarks/fit_keywords.py."""

import json
from importlib.resources import files

from lexforge.kws.calibration import Calibration

# By method: "filler", "pinto" or "stream".
SPOTTING: Calibration = json.loads(files(__package__).joinpath("spotting.json").read_bytes())
