"""An entry game's checks of the regressors that only a rival has: are they strong, and excluded?"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from ....data.sample import Sample
from ....estimation.covariance import Estimates, variance_of_sum
from ....estimation.likelihood import Likelihood, Rows
from ....estimation.parameters import Parameters
from ....estimation.protocol import Estimable
from ....estimation.request import Change, Request
from ....estimation.ties import tied
from ....exceptions import DataError
from ....formulas.expressions import is_among, sum_of
from ....inference.goodness import DIAGNOSE
from ....numerics.arrays import Array
from ....report.cells import format_pvalue
from ....report.evidence import by_strength
from ....report.notes import Caveat, Note, Notes
from ..players import PlayersSpecification
from ..strength import BY_SHAPE, strength_notes
from .likelihood import INSTEAD_OF_WALD
from .markets import MarketLaw, MarketLikelihood
from .search import EntryLikelihood


def exclusion_strengths(estimates: Estimates[PlayersSpecification]) -> Notes:
    """State their strength at β = 0, and warn if it is too low to tell β from an estimated ρ."""
    model, game = estimates.model, estimates.model.likelihood
    assert isinstance(game, EntryLikelihood)
    apart = game.apart.null
    null = tied(apart, Parameters(apart.parameters.blocks, model.parameters.common))
    theta, (_, _, hessian) = null.first_maximum[:2]
    strengths = model.exclusions.strengths(null, theta, hessian, estimates.covariance)
    needed = model.beta_names if game.apart.rho else ()
    return strength_notes(strengths, needed, BY_SHAPE, INSTEAD_OF_WALD)


def exclusion_notes(
    estimates: Estimates[PlayersSpecification], law: MarketLaw | None
) -> Iterator[Note]:
    """Say if the model at β = 0, with every regressor in every equation, fits better.

    That model and the game are both nested in the game without exclusions. So twice its gain is a
    lower bound on the likelihood ratio for the exclusions. ``law`` is given if the game's
    likelihood is of its events, and not of who enters.
    """
    sample, game = estimates.model.sample, estimates.model.likelihood
    assert isinstance(game, EntryLikelihood)
    try:
        wider = _without_exclusions(estimates.model.request)
    except DataError as error:
        yield Note(f"The game's exclusion restrictions could not be checked. {error}")
        return
    rows = Rows(wider)
    apart = game.apart.without_interaction(rows)
    likelihood = tied(apart, Parameters(apart.parameters.blocks, game.parameters.common))
    added = np.flatnonzero(~np.isin(likelihood.parameters.names, game.parameters.names))
    df = sum(len(design.names) for design in wider.designs) - game.rows.spans[-1].stop
    if not df:
        return
    point, (value, _, _) = likelihood.first_maximum[:2]
    if law is not None:
        # Events cannot tell apart players who have the same regressors, so their own maximum gains
        # more from noise than χ² allows for. Any other point gives a lower bound too.
        events = tied(MarketLikelihood(rows, apart.parameters, law), likelihood.parameters)
        value = events.evaluate(point).value
    ratio = 2 * (value - estimates.fit.llf)
    if ratio > 0 and estimates.covariance.kind != "nonrobust":
        ratio /= _design_effect(estimates, likelihood, added)
    pvalue = special.chdtrc(df, max(ratio, 0.0))
    wrong = Caveat(
        "A model without any interaction fits better than this game, once every regressor is in "
        f"{'both' if len(sample.designs) == 2 else 'all'} players' equations: chi2({df}) = "
        f"{ratio:.1f} and p = {format_pvalue(pvalue)}. So some exclusion restriction is wrong, and "
        "that alone can look like interaction.",
        "Do not report beta until the rival's regressors that belong in each payoff are added. "
        + DIAGNOSE,
        cause=f"a wrong exclusion at a ratio of {ratio:.1f}",
    )
    yield from by_strength(pvalue, wrong)


def _without_exclusions(request: Request[PlayersSpecification]) -> Sample:
    """Give each player all of its rivals' terms."""
    equations = request.equations()
    everything = dict.fromkeys(term for equation in equations for term in equation.terms)
    lacking = ([t for t in everything if not is_among(t, own.terms)] for own in equations)
    add = {number: sum_of(terms) for number, terms in enumerate(lacking) if terms}
    return request.changed(Change(add)).sample


def _design_effect(estimates: Estimates[Estimable], likelihood: Likelihood, added: Array) -> float:
    """Return the mean ratio of the added coefficients' sandwich variance to their Hessian one."""
    optimum, weights = likelihood.first_maximum, estimates.model.sample.unit_weights
    # The ratio is the same in any basis of the added coefficients, and this one has no units.
    basis = np.linalg.qr(likelihood.transform[added].T)[0].T
    bread = basis @ linalg.pinvh(-optimum.evaluation.hessian)
    influence = likelihood.by_unit(optimum.point)[1] @ bread.T
    sandwich = variance_of_sum(influence.T, weights, estimates.covariance)[0]
    return float(np.trace(linalg.pinvh(bread @ basis.T) @ sandwich) / len(added))
