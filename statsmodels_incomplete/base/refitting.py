"""The full fit of one row of a diagnosis."""

from functools import partial

from statsmodels.base.model import GenericLikelihoodModel

from ..estimation.covariance import Estimates
from ..estimation.fitting import estimate
from ..exceptions import UnsupportedError
from ..postestimation.diagnosis.procedure import built
from ..postestimation.diagnosis.protocol import Departure
from ..postestimation.diagnosis.result import Trial
from ..report.notes import warn
from .specification import Specification
from .wrapper import ResultsWrapper, with_specification

_SAME_VALUE = 1e-3


def refit_row(
    model: GenericLikelihoodModel, estimates: Estimates[Specification], row: Trial
) -> ResultsWrapper:
    """Fit as a user would. If the row's own start led to a higher maximum, go there."""
    departure = next(one for one in estimates.model.departures(estimates) if one.label == row.label)
    if not isinstance(departure, Departure):
        raise UnsupportedError(f"{row.label!r} is a score test, and has no fit. {row.remedy}")
    spec, covariance = built(estimates, departure)
    fit = partial(
        with_specification(model, spec).fit,
        cov_type=covariance.kind,
        cov_kwds=covariance.keywords(spec.sample),
        use_t=estimates.df is not None,
    )
    missed = row.params is not None and estimate(spec).llf < row.llf - _SAME_VALUE
    results: ResultsWrapper = fit(row.params if missed else None)
    warn(departure.caveats)
    return results
