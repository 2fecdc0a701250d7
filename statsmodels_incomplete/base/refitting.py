"""Fitting another model as an earlier fit was made."""

import inspect
from collections.abc import Sequence

from statsmodels.base.model import GenericLikelihoodModel

from ..estimation.covariance import Estimates
from ..estimation.fitting import estimate
from ..exceptions import UnsupportedError
from ..inputs import Options
from ..inputs.arguments import check_keys
from ..postestimation.diagnosis.procedure import built
from ..postestimation.diagnosis.protocol import with_covariance_of
from ..postestimation.diagnosis.result import Trial, no_such_departure
from ..report.announcing import Announcer
from .specification import Specification
from .wrapper import ResultsWrapper, with_specification

# Log-likelihoods that differ by less belong to one maximum.
_SAME_LOGLIKE = 1e-3


def split_options(
    call: str, model: GenericLikelihoodModel, own: Sequence[str], options: Options
) -> tuple[Options, Options]:
    """Return those of a user's options that are the model's ``own``, and those of its fit."""
    # Two games share their options, but each offers only some.
    constructors = (
        inspect.signature(vars(kind)["__init__"])
        for kind in type(model).__mro__
        if "__init__" in vars(kind)
    )
    offered = {name for constructor in constructors for name in constructor.parameters}
    own = [name for name in own if name in offered]
    of_fit = [name for name in inspect.signature(model.fit).parameters if name != "full_output"]
    check_keys(call, options, [*own, *of_fit])
    of_model = {name: value for name, value in options.items() if name in own}
    return of_model, {name: value for name, value in options.items() if name not in own}


def fit_like(
    given: Estimates[Specification],
    model: GenericLikelihoodModel,
    spec: Specification,
    settings: Options,
    announcer: Announcer,
) -> ResultsWrapper:
    """Fit a specification as this kind of ``model``, by default with the given covariance."""
    settings = {"cov_type": given.covariance.kind, "use_t": given.df is not None, **settings}
    if settings["cov_type"] == given.covariance.kind and "cov_kwds" not in settings:
        spec, covariance = with_covariance_of(given, spec)
        # The model may need more than was given, as spells need clustering by unit.
        settings |= {"cov_type": covariance.kind, "cov_kwds": covariance.keywords(spec.sample)}
    results: ResultsWrapper = with_specification(model, spec, announcer).fit(**settings)
    return results


def refit_row(
    model: GenericLikelihoodModel, estimates: Estimates[Specification], row: Trial
) -> ResultsWrapper:
    """Fit a diagnosis's row as a user would. If its own start led to a higher maximum, go there."""
    departures = model.results_class.departures_class(estimates)
    departure = departures.labelled().get(row.label)
    if departure is None:
        raise no_such_departure(row.label, (one.label for one in departures.listed()))
    if departure.change is None:
        raise UnsupportedError(f"{row.label!r} is a score test, and has no fit. {departure.remedy}")
    spec = built(departures, departure)[0]
    usable = row.params is not None and len(row.params) == len(spec.parameters)
    missed = usable and estimate(spec).llf < row.llf - _SAME_LOGLIKE
    announcer = model.data.announcer or Announcer(estimates.caveats)
    settings = {"start_params": row.params if missed else None}
    return fit_like(estimates, model, spec, settings, announcer)
