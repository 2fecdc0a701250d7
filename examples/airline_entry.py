"""Do low-cost carriers and other airlines deter each other's entry?

Usage: python airline_entry.py [path of airlinedata.dat]
"""

import os
import sys
import warnings
from pathlib import Path

import pandas as pd

import statsmodels_incomplete as smi

FORMULAS = ["lcc ~ size_hi + lccpres_hi", "oa ~ size_hi + oapres_hi"]
WHERE = (
    "The airline data are the file airlinedata.dat from the replication files of Kline and Tamer "
    "(2016, Quantitative Economics). Set AIRLINE_DATA to its path."
)


def read_markets(path):
    """Read the 7,882 markets, and split each covariate at its median."""
    markets = pd.read_csv(path, names=["lccpres", "oapres", "size", "lcc", "oa"])
    covariates = markets[["lccpres", "oapres", "size"]]
    return markets.join((covariates >= covariates.median()).astype(int).add_suffix("_hi"))


def main(path):
    markets = read_markets(path)
    for correlated in (False, True):
        model = smi.BivariateProbitGame.from_formula(FORMULAS, markets, correlated=correlated)
        results = model.fit()
        print(results.summary(), results.score_test_incompleteness().summary(), sep="\n\n")
        print("\nIntervals that hold under every equilibrium selection:")
        for name in ("lcc.lccpres_hi", "beta.lcc", "beta.oa"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the status below says the same
                interval = results.robust_conf_int(name, rng=0)
            ends = f"[{interval.lower:6.3f}, {interval.upper:6.3f}]"
            found = "none" if interval.status == "rejected" else ends
            print(f"  {name:15} {found}  ({interval.status})")
        print(f"  The test of the model's fit has p = {interval.fit_test.pvalue:.3f}.\n\n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table repeats the first game's warning
        game = results.fit_alternative()
    diagnosis = game.diagnose()
    fits = {"First game": game, "Repaired": diagnosis.refit(diagnosis.index[0])}
    table = smi.table({name: (fit, fit.goodness_of_fit()) for name, fit in fits.items()})
    print(diagnosis.summary(), table, sep="\n\n")


if __name__ == "__main__":
    given = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("AIRLINE_DATA")
    if not given or not Path(given).is_file():
        sys.exit(f"{WHERE} The path may also be the argument of this script.")
    main(given)
