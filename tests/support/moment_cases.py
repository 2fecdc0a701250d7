"""Fits and problems that the tests of moment inequalities share."""

from functools import cache

import numpy as np
import pytest

import statsmodels_incomplete as smi
from statsmodels_incomplete.inference.intervals.moments.system import Moments, draw_multipliers
from statsmodels_incomplete.simulation import designs

from . import known_set

methods = pytest.mark.parametrize("method", ["kms", "bcs"])


@cache
def game(beta, n=3000, intercepts=True, rho=None, seed=0):
    design, rng = designs.game_design(n, (0.5, 0.5), intercepts, rho), np.random.default_rng(seed)
    model = design(rng)
    entered = model.simulate(design.params, beta, rng=rng)
    return smi.BivariateProbitGame(entered, model.exogs, rho is not None).fit()


def system(problem, n_draws=199):
    (box,) = problem.boxes()
    return Moments(problem, box, draw_multipliers(problem, n_draws, np.random.default_rng(0)))


def known(seed):
    counts = np.random.default_rng(seed).multinomial(4000, known_set.shares())
    return system(known_set.problem(counts))


def coordinates(moments, theta):
    """Return the point of the search at which the parameters are ``theta``."""
    offset = moments.theta(moments.centre) - moments.axes @ moments.centre
    return np.linalg.lstsq(moments.axes, np.array(theta) - offset, rcond=None)[0]
