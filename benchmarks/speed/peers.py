"""Other programs' fits. Each returns its time for the fit alone, its maximum and its peak memory.

A peer that is not installed raises `AbsentError`.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


class AbsentError(Exception):
    """The peer is not installed."""


# Runs a command in a process of its own, so that the peak resident memory is that command's.
_MEASURE = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
print(done.stdout, done.stderr, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

_PYTHON = """
import time
import numpy as np
data = dict(np.load("data.npz"))
globals().update(data)
{setup}
times = []
for _ in range({repeats}):
    start = time.perf_counter()
    llf = {work}
    times.append(time.perf_counter() - start)
print("RESULT", min(times), llf)
"""


def _run(command, script, save):
    if shutil.which(command[0]) is None:
        raise AbsentError(command[0])
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder))
        Path(folder, command[-1]).write_text(script)
        call = [sys.executable, "-c", _MEASURE, *command]
        output = subprocess.run(call, cwd=folder, capture_output=True, text=True, check=True).stdout
    if "No module named" in output or "there is no package" in output:
        raise AbsentError(command[0])
    lines = [line.split() for line in output.splitlines() if line.startswith("RESULT")]
    if not lines:
        raise RuntimeError(output)
    return (
        min(float(line[1]) for line in lines),
        float(lines[-1][2]),
        int(output.split()[-1]) / 1024,
    )


def python(arrays, setup, work, repeats=5):
    """Time an expression that gives a log-likelihood, with ``arrays`` as its variables."""
    script = _PYTHON.format(setup=setup, work=work, repeats=repeats)
    return _run([sys.executable, "fit.py"], script, lambda to: np.savez(to / "data.npz", **arrays))


def gretl(frame, setup, command, repeats=3):
    """Time a gretl command on a frame."""
    fit = f'set stopwatch\n{command} --quiet\nprintf "RESULT %.6f %.9f\\n", $stopwatch, $lnl\n'
    script = f"set echo off\nopen data.csv --quiet\n{setup}\n{fit * repeats}"
    return _run(["gretlcli", "-b", "fit.inp"], script, _as_csv(frame))


def lme4(frame, formula, points):
    """Time R's glmer on a frame."""
    script = f"""
library(lme4)
data <- read.csv("data.csv")
seconds <- system.time(fit <- glmer({formula}, data, binomial("probit"), nAGQ = {points}))[[3]]
cat("RESULT", seconds, format(as.numeric(logLik(fit)), digits = 15), "\\n")
"""
    return _run(["Rscript", "fit.R"], script, _as_csv(frame))


def _as_csv(frame):
    return lambda folder: frame.to_csv(folder / "data.csv", index=False)
