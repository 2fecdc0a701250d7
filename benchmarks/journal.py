"""Long simulations that take their designs in turn, and resume from a file."""

import json
import warnings
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi
from benchmarks.common import SEED


def simulate(designs, counts, path):
    """Return a frame for each design, with a row for each replication in the file at ``path``.

    A design is a function of a generator that returns a dict. It is first run until the file has
    as many of its replications as ``counts`` says, so a count of 0 only reads the file.
    """
    path, found = Path(path), defaultdict(list)
    path.parent.mkdir(parents=True, exist_ok=True)
    for line in path.read_text().splitlines() if path.exists() else ():
        name, row = json.loads(line)
        found[name].append(row)
    with path.open("a", buffering=1) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for number in range(max(counts.values())):
            for name, design in designs.items():
                if len(found[name]) == number < counts[name]:
                    rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), number])
                    try:
                        row = design(rng)
                    except smi.IncompleteModelError:
                        row = {}
                    found[name].append(row)
                    file.write(json.dumps([name, row]) + "\n")
    return {name: pd.DataFrame(found[name]).dropna(how="all") for name in designs if found[name]}


def rate(rejected):
    """Format a share with its standard error."""
    share = np.mean(rejected)
    return f"{share:.3f} ({np.sqrt(share * (1 - share) / len(rejected)):.3f})"
