"""Dynamic panels, drawn without the package."""

import numpy as np
import pandas as pd

BETA = 0.6


def draw(rng, units, periods, slope=0.5, persistence=0.0, leave=(0.0, 0.0), exogenous_start=False):
    """A dynamic probit without a trend. ``leave`` has the chances of leaving after a 0 and a 1."""
    effect, x = rng.standard_normal((2, units))
    y, present, waves = np.zeros(units), np.ones(units, dtype=bool), []
    for t in range(-12, periods):
        x = persistence * x + np.sqrt(1 - persistence**2) * rng.standard_normal(units)
        y = 1.0 * (slope * x + BETA * y - 0.5 + effect + rng.standard_normal(units) > 0)
        if t == 0 and exogenous_start:
            y = 1.0 * (rng.random(units) < 0.5)
        if t >= 0:
            waves.append(pd.DataFrame({"id": np.arange(units), "t": t, "x": x, "y": y})[present])
            present = present & (rng.random(units) > np.where(y, leave[1], leave[0]))
    return pd.concat(waves, ignore_index=True)
