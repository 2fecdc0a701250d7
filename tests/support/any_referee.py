"""A referee for fits under any selection. Its starts and searches share no code with the package.

The number of entrants hardly says which player is which, so its starts also exchange the players.
"""

import numpy as np
from scipy import optimize

from statsmodels_incomplete.estimation.fitting import estimate

BEYOND = 0.01
_LIMIT_OF_BETA = 30


def _coefficients(model, indices):
    """Return the parameters whose indices are nearest to these, which are players by markets."""
    names, blocks = model.exog_names, []
    for player, design in zip(model.endog_names.split(", "), _designs(model), strict=True):
        own = [f"{player}.{name}" if f"{player}.{name}" in names else name for name in design.names]
        blocks.append(design.matrix @ np.eye(len(names))[[names.index(name) for name in own]])
    matrix = np.vstack(blocks)
    lengths = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    return np.linalg.lstsq(matrix / lengths, indices.ravel(), rcond=None)[0] / lengths


def _designs(model):
    return model.data.specification.sample.designs


def random_start(model, rng):
    """Mix the players' linear probability models, and draw each β, ρ and each level of payoffs."""
    choices, sign = np.asarray(model.endog, float).T, model.data.specification.sign
    count, names = len(choices), np.array(model.exog_names)
    fitted = [x @ np.linalg.lstsq(x, y, None)[0] for x, y in _scaled(model, choices)]
    mixed = rng.random() * (np.eye(count)[rng.permutation(count)] - np.eye(count)) + np.eye(count)
    beta = sign * rng.uniform(0.05, 2 / np.sqrt(count - 1), count)
    levels = 0.4 * rng.standard_normal(count) - beta * (choices.sum(0) - choices).mean(axis=1)
    indices = rng.uniform(2, 4, (count, 1)) * (mixed @ fitted - 0.5) + levels[:, None]
    start, is_beta = _coefficients(model, indices), np.char.startswith(names, "beta")
    start[is_beta] = beta[: is_beta.sum()]
    start[names == "rho"] = rng.uniform(-0.8 if count == 2 else 0.05, 0.9)
    return start


def _scaled(model, choices):
    for design, own in zip(_designs(model), choices, strict=True):
        yield design.matrix / np.abs(design.matrix).max(axis=0), own


def gains(results, count, rng):
    """Return how far above the fit each random start ends."""
    model = results.model
    starts = (random_start(model, rng) for _ in range(count))
    return np.array([estimate(model.data.specification, x).llf for x in starts]) - results.llf


def ratios_beyond(results, interval, count, rng):
    """Yield the least ratio that L-BFGS finds 1% of the length past each end that the data set."""
    model, position = results.model, results.model.exog_names.index(interval.param)
    spec, finite = model.data.specification, [end for end in interval if np.isfinite(end)]
    # L-BFGS needs coefficients of one scale. The package only supplies that change of basis.
    basis = spec.likelihood.transform
    kinds = {
        "beta": sorted((0, _LIMIT_OF_BETA * spec.sign)),
        "rho": (-0.99 * (len(spec.players) == 2), 0.99),
    }
    limits = [kinds.get(name.split(".")[0], (-np.inf, np.inf)) for name in model.exog_names]

    def loss(theta):
        value, gradient, _ = spec.likelihood.evaluate(theta)
        return -value, -gradient

    step = BEYOND * (np.ptp(finite) if len(finite) == 2 else 1)
    for value in np.array([*interval]) + [-step, step]:
        if not 0 < value * spec.sign < _LIMIT_OF_BETA:
            continue
        limits[position] = (value, value)
        starts = [np.linalg.solve(basis, random_start(model, rng)) for _ in range(count)]
        least = min(
            optimize.minimize(loss, start, jac=True, bounds=limits, options={"maxiter": 200}).fun
            for start in np.clip(starts, *np.transpose(limits))
        )
        yield 2 * (results.llf + least) / interval.scale
