"""What the benchmarks share."""

import argparse
import time

import numpy as np
import pandas as pd

SEED = 2208_11281


def fastest(work, repeats=3):
    """Return the least time of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def taking_turns(works, rounds):
    """Return each work's mean time. Turns let a slow spell of the machine fall on all alike."""
    times = [[fastest(work, 1)[0] for work in works] for _ in range(rounds)]
    return np.mean(times, axis=0)


def show(title, rows):
    """Print rows, given as dicts, as a Markdown table."""
    frame = pd.DataFrame(rows).fillna("")
    lines = [frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()]
    print(f"\n## {title}\n")
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), flush=True)


def run(description, parts, **defaults):
    """Run the named parts of a benchmark, or all, with options that have these defaults."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    for name, value in defaults.items():
        parser.add_argument(f"--{name}", type=type(value), default=value)
    options = parser.parse_args()
    for name in options.parts or parts:
        if name not in parts:
            parser.error(f"there is no part {name!r}")
        parts[name](options)
