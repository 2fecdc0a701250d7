"""Long simulations that take their designs in turn, and resume from a file."""

import json
import re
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
    as many of its replications as ``counts`` says, and any beyond those are left out. A count of 0
    reads all that the file has. A sample that the package refuses has no row.
    """
    path, found = Path(path), defaultdict(list)
    path.parent.mkdir(parents=True, exist_ok=True)
    for line in path.read_text().splitlines() if path.exists() else ():
        name, row = json.loads(line)
        found[name].append(row)
    with path.open("a", buffering=1) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for number in range(max(counts.values(), default=0)):
            for name, design in designs.items():
                if len(found[name]) == number < counts[name]:
                    rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), number])
                    try:
                        row = design(rng)
                    except smi.IncompleteModelError:
                        row = {}
                    found[name].append(row)
                    file.write(json.dumps([name, row]) + "\n")
    kept = {name: found[name][: counts[name] or None] for name in designs}
    return {name: pd.DataFrame(rows).dropna(how="all") for name, rows in kept.items() if rows}


def rate(rejected):
    """Format a share with its standard error."""
    share = np.mean(rejected)
    return f"{share:.3f} ({np.sqrt(share * (1 - share) / len(rejected)):.3f})"


def run_designs(description, parts, replications, path):
    """Run the parts that the command line names, each a dict of designs, and show their means.

    ``--only`` is a regular expression that picks designs by their names.
    """

    def means(part, options):
        designs = {
            f"{part}: {name}": one
            for name, one in parts[part].items()
            if re.search(options.only, name)
        }
        found = simulate(designs, dict.fromkeys(designs, options.replications), options.file)
        rows = [
            {"Design": name.removeprefix(f"{part}: "), "Samples": len(frame)}
            | {column: f"{frame[column].mean():.3f}" for column in frame}
            for name, frame in found.items()
        ]
        show(part, rows)

    commands = {part: partial(means, part) for part in parts}
    run(description, commands, replications=replications, only="", file=path)
