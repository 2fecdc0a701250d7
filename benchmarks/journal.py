"""Long simulations that take their designs in turn, and resume from a file."""

import json
import warnings
import zlib
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi
from benchmarks.common import SEED, run, show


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


def run_designs(description, parts, replications, path):
    """Run the parts that the command line names, each a dict of designs, and show their means."""

    def means(part, options):
        designs = {
            f"{part}: {name}": one for name, one in parts[part].items() if options.only in name
        }
        found = simulate(designs, dict.fromkeys(designs, options.replications), options.file)
        rows = [
            {"Design": name, "Samples": len(frame)} | {c: f"{frame[c].mean():.3f}" for c in frame}
            for name, frame in found.items()
        ]
        show(part, rows)

    commands = {part: partial(means, part) for part in parts}
    run(description, commands, replications=replications, only="", file=path)
