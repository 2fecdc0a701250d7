"""A referee for the entry game's fit. Its starts and its penalty share no code with the package."""

import numpy as np
from scipy import linalg, special, stats

import statsmodels_incomplete as smi
from statsmodels_incomplete.estimation.fitting import estimate


def null_fit(model):
    correlated = "rho" in model.exog_names
    return smi.BivariateProbitGame(model.endog, model.exogs, correlated=correlated).fit()


def selection_columns(model):
    """Return what a logit's parameters multiply."""
    names, exog = model.exog_names, np.hstack(model.exogs)
    regressors = [name.partition(".")[2] for name in names[: exog.shape[1]]]
    own = [name.partition(".")[2] for name in names if name.startswith("selection.")]
    return exog[:, [regressors.index(name) for name in own]]


def penalty_matrix(model, null):
    """Return P of the penalty p'Pp on all the reported parameters."""
    penalty, columns = np.zeros((model.nparams, model.nparams)), selection_columns(model)
    if columns.size:
        indices = null.predict(which="linear").to_numpy()
        basis = np.column_stack([np.ones(len(columns)), indices])
        coefficients = np.linalg.lstsq(basis, columns, rcond=None)[0]
        along = basis @ coefficients
        own = 0.5 * np.cov(along.T, ddof=0) + 50 * np.cov((columns - along).T, ddof=0)
        for index, exog, slopes in zip(indices.T, model.exogs, coefficients[1:], strict=True):
            directions = linalg.orth(exog)
            further = np.sum(
                (directions - basis @ np.linalg.lstsq(basis, directions, None)[0]) ** 2
            )
            information = np.exp(
                2 * stats.norm.logpdf(index) - stats.norm.logcdf([index, -index]).sum(0)
            )
            own += 50 * further / information.sum() * np.outer(slopes, slopes)
        penalty[-len(own) :, -len(own) :] = own + 0.5e-5 * columns.T @ columns / len(columns)
    return penalty


def random_start(model, null, sign, rng):
    """Draw each β and the selection, and move the intercepts and ρ to keep the null's fit."""
    n_betas = 1 if "beta" in model.exog_names else 2
    beta, width = sign * rng.uniform(0.1, 1.8, n_betas), sum(x.shape[1] for x in model.exogs)
    coefficients, rho = np.split(null.params.to_numpy().copy(), [width])
    coefficients[[0, model.exogs[0].shape[1]]] -= beta * model.endog.mean(axis=0)[::-1]
    selection, columns = rng.random(int("selection" in model.exog_names)), selection_columns(model)
    if columns.size:
        slopes = 0.5 * rng.standard_normal(columns.shape[1] - 1) / columns[:, 1:].std(axis=0)
        selection = [special.logit(rng.random()) - columns[:, 1:].mean(axis=0) @ slopes, *slopes]
    return np.r_[coefficients, beta, np.tanh(np.arctanh(rho) - beta.mean()), selection]


def gains(model, count, rng):
    """Return how far above the default fit each random start ends, in penalised log-likelihood."""
    spec, null = model.data.specification, null_fit(model)
    penalty = penalty_matrix(model, null)
    starts = [None, *(random_start(model, null, spec.sign, rng) for _ in range(count))]
    fits = (estimate(spec, start) for start in starts)
    default, *others = (fit.llf - fit.params @ penalty @ fit.params for fit in fits)
    return np.array(others) - default
