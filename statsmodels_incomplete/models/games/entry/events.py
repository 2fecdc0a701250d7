"""The test of fit under any selection, which counts the events that the likelihood does."""

from ....estimation.covariance import Estimates
from ....inference.cells import Outcomes, check_in_cells, named_indices
from ....inference.goodness import FitCheck
from ....numerics.arrays import Array
from ..players import PlayersSpecification
from .likelihood import LawLikelihood
from .search import EntryLikelihood


def check_events(
    estimates: Estimates[PlayersSpecification], labels: list[str], alpha: float
) -> FitCheck:
    """Compare the events' counts with their chances, in cells of covariates."""
    model, theta = estimates.model, estimates.fit.theta
    sample, likelihood = model.sample, model.likelihood
    assert isinstance(likelihood, EntryLikelihood) and isinstance(likelihood.apart, LawLikelihood)
    market = likelihood.apart.market

    def chances(markets: slice | Array) -> tuple[Array, Array]:
        joint, scores = market.event_chances(likelihood.lift @ theta, markets)
        return joint, likelihood.by_fitted(theta, scores * joint)

    indices = model.indices(estimates.params)
    binned = named_indices(sample, indices)
    if len(indices) > 2:
        binned = {"sum of indices": indices.sum(axis=0)}
    events = Outcomes(labels, market.law.events[sample.joint_outcomes], chances)
    return check_in_cells(estimates, events, [d.columns for d in sample.designs], binned, alpha)
