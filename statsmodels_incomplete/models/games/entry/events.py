"""The events that an entry game's likelihood observes, as its test of fit takes them."""

import numpy as np
from scipy import special

from ....estimation.covariance import Estimates
from ....inference.cells import check_in_cells, named_indices
from ....inference.goodness import FitCheck
from ....inference.residuals import Chances, Outcomes, RowChoice
from ....numerics.arrays import Array
from ....numerics.columns import stack
from ..players import PlayersSpecification
from .likelihood import LawLikelihood
from .search import EntryLikelihood

# This relative error in the chances moves no count under a billion by a twentieth of its spread.
_TOLERANCE = 1e-6


def fitted_directions(likelihood: EntryLikelihood, theta: Array, count: int) -> Array:
    """Return, in columns, how each θ that no limit holds moves ``count`` parameters apart."""
    return likelihood.by_fitted(theta, np.eye(count)).T


def market_events(estimates: Estimates[PlayersSpecification]) -> Outcomes:
    """Return the chances of the events of a game whose likelihood has a `MarketLaw`."""
    model, theta = estimates.model, estimates.fit.theta
    sample, likelihood = model.sample, model.likelihood
    assert isinstance(likelihood, EntryLikelihood) and isinstance(likelihood.apart, LawLikelihood)
    apart, point = likelihood.apart, likelihood.lift @ theta
    law, rho = apart.market.law, float(point[apart.rho[0]]) if apart.rho else None
    indices, n_others = model.indices(estimates.params), len(apart.betas) + len(apart.rho)

    def chances(rows: RowChoice) -> Chances:
        log_q, scores = law.of_each_event(indices[:, rows], point[apart.betas], rho, _TOLERANCE)
        joint = special.softmax(log_q, axis=0)
        regressors = [design.whitened(rows) for design in sample.designs]
        chain = stack([*regressors, np.ones((n_others, joint.shape[1]))])
        return Chances(joint, scores * joint, chain)

    widths = [*(len(design.names) for design in sample.designs), *[1] * n_others]
    lift = fitted_directions(likelihood, theta, sum(widths))
    return Outcomes(law.events.max() + 1, law.events[sample.joint_outcomes], chances, widths, lift)


def check_events(
    estimates: Estimates[PlayersSpecification], labels: list[str], alpha: float
) -> FitCheck:
    """Test the fit under any selection, by the counts of what all equilibria have in common."""
    indices = estimates.model.indices(estimates.params)
    binned = named_indices(estimates.model.sample, indices)
    if len(indices) > 2:
        binned = {"sum of indices": indices.sum(axis=0)}
    return check_in_cells(estimates, market_events(estimates), labels, binned, alpha)
