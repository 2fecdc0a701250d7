"""Coverage of a treatment's average effect in the recursive probit, by 95% intervals.

The treatment is 1{t + 0.4z + 0.3w + V > 0} and the outcome 1{c + 0.3d + 0.5w + U > 0}, in 2,000
rows. The shocks' correlation is 0.3. The truth is the mean effect at the sample's covariates.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import statsmodels_incomplete as smi
from benchmarks.common import run, show
from benchmarks.journal import simulate

# The intercepts t and c.
DESIGNS = {
    "Rare treatment, common outcome": (-1.8, 1.4),
    "Rare treatment": (-1.8, 0.1),
    "Less rare": (-1.2, 0.3),
    "A fifth treated": (-0.9, 0.1),
    "Neither is rare": (-0.3, 0.0),
}


def one_sample(treated, success, rng):
    z, w, v, e = rng.standard_normal((4, 2000))
    d, index = treated + 0.4 * z + 0.3 * w + v > 0, success + 0.5 * w
    data = pd.DataFrame({"y": index + 0.3 * d + 0.3 * v + np.sqrt(0.91) * e > 0, "d": d})
    model = smi.RecursiveProbit.from_formula(
        "y ~ d + w", data.assign(z=z, w=w), treatment="d ~ z + w"
    )
    results, truth = model.fit(), np.mean(special.ndtr(index + 0.3) - special.ndtr(index))
    wald, ratio = results.average_treatment_effect().conf_int().iloc[0], results.effect_conf_int()
    return {
        "cell": int(np.bincount(2 * data.y + data.d, minlength=4).min()),
        "wald": int(wald[0] <= truth <= wald[1]),
        "ratio": int(ratio.lower <= truth <= ratio.upper),
        "ok": int(ratio.status == "ok"),
    }


def coverage(options):
    designs = {name: partial(one_sample, *design) for name, design in DESIGNS.items()}
    found = simulate(designs, dict.fromkeys(designs, options.replications), options.file)
    rows = [
        {
            "Design": name,
            "Samples": len(own),
            "Smallest cell, median": f"{own.cell.median():.0f}",
            "Wald": f"{own.wald.mean():.3f}",
            "Likelihood ratio": f"{own.ratio.mean():.3f}",
            'Not "ok"': int((own.ok == 0).sum()),
        }
        for name, own in found.items()
    ]
    show("Intervals for the average effect", rows)


if __name__ == "__main__":
    run(__doc__, {"coverage": coverage}, replications=300, file="build/effects.jsonl")
