"""A second search beyond the ends of a profile interval, by SciPy from random starts."""

import numpy as np
import pandas as pd
from scipy import optimize

import statsmodels_incomplete as smi

from .profile_designs import DESIGNS, logit_in_games
from .random_starts import penalty_matrix, random_start

BEYOND = 0.01


def game_search(results, point, rng, side):
    """Return the penalised likelihood, and random starts."""
    model = results.fit_alternative(alternative=side, start_params=point).model
    penalty, sign = penalty_matrix(model, results), 1 if side == "greater" else -1
    starts = [random_start(model, results, sign, rng) for _ in range(3)]
    limits = [
        sorted((0, 9 * sign)) if "beta" in name else (-0.99, 0.99) if name == "rho" else (-30, 30)
        for name in model.exog_names
    ]
    return (
        lambda p: (model.loglike(p) - p @ penalty @ p, model.score(p) - 2 * penalty @ p),
        starts,
        limits,
    )


def panel_search(results, point, rng, side):
    """Return the likelihood, and random starts."""
    null = results.model
    periods = pd.Series(null.groups).groupby(null.groups).cumcount()
    mean = pd.Series(null.exog[:, 1]).groupby(null.groups).transform("mean")
    first = np.column_stack([null.exog, mean])
    model = smi.DynamicProbit(
        null.endog, null.exog, null.groups, periods, initial="heckman", first=first
    )
    limits = [(-20, 20)] * len(point)
    starts = rng.standard_normal((3, len(point)))
    return lambda p: (model.loglike(p), model.score(p)), starts, limits


def ratios_beyond(name, number, seed):
    """Yield the least ratio that L-BFGS finds 1% of the length past each end that is not 0."""
    design, rng = DESIGNS[name], np.random.default_rng([seed, list(DESIGNS).index(name), number])
    results, param = design.fit(rng), next(iter(design.truth))
    options = {"alternative": design.alternative} | logit_in_games(design)
    interval = results.robust_conf_int(param, "profile", **options)
    for sign, params in ((-1, interval.lower_params), (1, interval.upper_params)):
        point, position = np.array(list(params.values())), list(params).index(param)
        value = point[position] + sign * BEYOND * (interval.upper - interval.lower)
        if (
            point[position] == 0
            or value * point[position] < 0
            and design.alternative != "two-sided"
        ):
            continue
        search = panel_search if name.startswith("panel") else game_search
        function, starts, limits = search(results, point, rng, design.alternative)
        limits[position] = (value, value)

        def loss(p, function=function):
            return tuple(-part for part in function(p))

        least = min(
            optimize.minimize(loss, start, jac=True, bounds=limits, options={"maxiter": 150}).fun
            for start in np.clip(starts, *np.transpose(limits))
        )
        yield interval.cutoff + 2 * (function(point)[0] + least) / interval.scale
