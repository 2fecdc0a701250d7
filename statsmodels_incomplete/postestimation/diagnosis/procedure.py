"""Testing each departure by its score, and refitting to see what it does to the headline."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, cast

import numpy as np

from ...data.clusters import CovarianceSpec
from ...estimation.covariance import Estimates, two_sided_quantile, with_covariance
from ...estimation.fitting import Fit, estimate, fact_caveats
from ...estimation.replication import count_workers, in_parallel
from ...exceptions import IncompleteModelError, UnsupportedError
from ...numerics.arrays import Array, blocks
from ...progress import progress_bar
from .departures import Departure, Departures, ShockDeparture
from .protocol import (
    DOUBTFUL,
    FAILED,
    FITTED,
    NO_REFIT,
    D,
    Diagnosable,
    Headline,
    with_covariance_of,
)
from .result import MOST_EXPLAINED, Limits, Trial, by_evidence, holm
from .testing import DepartureTests

_FAILURES = (IncompleteModelError, np.linalg.LinAlgError)
# A departure's model with its covariance, or the reason why there is none.
_Built = tuple[Diagnosable, CovarianceSpec] | str


class _Refit(NamedTuple):
    """A row without its test, and any fit without its model, which takes much memory."""

    row: Trial
    fit: Fit[Diagnosable] | None = None


def diagnose(
    departures: Departures,
    headline: Headline | None,
    alpha: float,
    n_jobs: int | None = None,
    progress: bool | None = False,
) -> list[Trial]:
    """Return a row for each departure, the most significant first. Do not warn.

    Without a ``headline`` there are no refits.
    """
    tests, listed = DepartureTests(departures), departures.listed()
    labels = {departure.label for departure in listed}
    products = [one for one in departures.products() if one.departure.label not in labels]
    listed += tests.best_product(products)

    refits, workers = dict[Departure, _Refit](), count_workers(n_jobs)
    with progress_bar(len(listed), "Departures", progress) as bar:
        # Models are built here, a few at a time, since a worker may lack the names in a formula.
        for block in blocks(len(listed), 1 if workers == 1 else 4 * workers):
            models = dict(_tested(departures, listed[block], tests))
            if headline is not None:
                refits |= _refitted(departures.estimates, models, headline, alpha, n_jobs)
            bar.update(block.stop - block.start)

    rows = []
    for departure, evidence in tests.evidence().items():
        row = refits[departure].row if departure in refits else _row(departure, NO_REFIT)
        pvalue = float(np.minimum(evidence.pvalue * departure.n_candidates, 1))
        rows.append(row._replace(**evidence._asdict(), pvalue=pvalue))
    rows = by_evidence(rows)
    if headline is None or headline.is_pvalue:
        return rows
    fitted = {one.label: (one, refit.fit) for one, refit in refits.items() if refit.fit}
    for number, (row, adjusted) in enumerate(zip(rows[:MOST_EXPLAINED], holm(rows), strict=False)):
        if adjusted <= alpha and row.label in fitted:
            pvalue = _fit_pvalue(departures, *fitted[row.label], alpha)
            rows[number] = row._replace(fit_pvalue=pvalue)
    return rows


def built(departures: Departures[D], departure: Departure) -> tuple[D, CovarianceSpec]:
    """Return a departure's model, with the first fit's covariance on its rows."""
    assert departure.change is not None
    model = departures.request.changed(departure.change).build()
    return with_covariance_of(departures.estimates, model)


def headline_of(
    headline: Headline,
    fit: Fit[D],
    covariance: CovarianceSpec,
    estimates: Callable[[], Estimates[D]],
    alpha: float,
) -> tuple[dict[str, float], Limits]:
    """Return a fit's headline, and the Wald limits of those numbers that have any.

    ``estimates`` adds the covariance to the fit, which a p-value does not need.
    """
    numbers, limits = headline.compute(fit, covariance), Limits()
    # No standard error holds where a parameter is on its limit or the likelihood is flat.
    for name, (value, gradient) in () if fit.on_limit or fit.flat else numbers.items():
        if gradient is not None:
            error = np.sqrt(max(gradient @ estimates().cov @ gradient, 0.0))
            reach = float(two_sided_quantile(alpha, estimates().df) * error)
            limits[name] = value - reach, value + reach
    return {name: number.value for name, number in numbers.items()}, limits


def _estimates_like(given: Estimates[D], fit: Fit[D], covariance: CovarianceSpec) -> Estimates[D]:
    """Add a refit's covariance, with Student's t if the first fit has that."""
    df = fit.model.sample.nobs - len(fit.params)
    if covariance.n_clusters:
        df = covariance.degrees_of_freedom
    return replace(with_covariance(fit, covariance), df=None if given.df is None else df)


def _fit_pvalue(departures: Departures[D], departure: Departure, fit: Fit, alpha: float) -> float:
    """Return that of a refit's test of fit, or NaN if its model has none."""
    model, covariance = built(departures, departure)
    estimates = with_covariance(replace(fit, model=model), covariance)
    try:
        return model.check_fit(estimates, alpha).test.pvalue
    except UnsupportedError:
        return np.nan


def _row(departure: Departure, status: str, reason: str = "") -> Trial:
    return Trial(
        departure.label, departure.remedy, departure.n_candidates, status=status, reason=reason
    )


def _tested(
    departures: Departures[Diagnosable], some: Sequence[Departure], tests: DepartureTests
) -> Iterator[tuple[Departure, _Built]]:
    """Test some departures, and yield the model of each that has one and adds anything."""
    for departure in some:
        model: _Built = ""
        try:
            model = "" if departure.change is None else built(departures, departure)
        except _FAILURES as error:
            model = str(error)
        try:
            if isinstance(departure, ShockDeparture):
                tests.add_scores(departure, departure.scores(departures.estimates))
            elif isinstance(model, str):
                tests.add_failure(departure, model)
            elif not tests.add_columns(departure, *model):
                continue
        except _FAILURES as error:
            tests.add_failure(departure, str(error))
        if departure.change is not None:
            yield departure, model


def _refitted(
    given: Estimates[Diagnosable],
    models: dict[Departure, _Built],
    headline: Headline,
    alpha: float,
    n_jobs: int | None,
) -> dict[Departure, _Refit]:
    known, jobs = dict(zip(given.model.parameters.names, given.params, strict=True)), {}
    found = {d: _Refit(_row(d, FAILED, why)) for d, why in models.items() if isinstance(why, str)}
    ready = {departure: one for departure, one in models.items() if not isinstance(one, str)}
    for departure, (model, _) in ready.items():
        start = np.array([known.get(name, 0.0) for name in model.parameters.names])
        alone = count_workers(n_jobs) == 1
        sent = model if alone else model.with_sample(model.sample.without_source())
        jobs[departure] = partial(_search, sent, start if departure.near else None)
    for departure, fit in zip(jobs, in_parallel(list(jobs.values()), n_jobs), strict=True):
        if isinstance(fit, str):
            found[departure] = _Refit(_row(departure, FAILED, fit))
            continue
        model, covariance = ready[departure]
        whole = replace(fit, model=model)
        if not fit.converged:
            reason = " ".join(caveat.text for caveat in fact_caveats(whole))
            found[departure] = _Refit(_row(departure, FAILED, reason))
            continue
        faults = fact_caveats(_with_new_faults(given.fit, whole))
        doubts, values, limits = [caveat.text for caveat in faults], dict[str, float](), Limits()
        estimates = cache(partial(_estimates_like, given, whole, covariance))
        try:
            values, limits = headline_of(headline, whole, covariance, estimates, alpha)
            if model.rivalry.grave and whole.others:
                rivals = model.rivalry.find(estimates())
                doubts += [note.text for note in model.rivalry.notes(rivals)]
        except _FAILURES as error:
            doubts.append(str(error))
        row = _row(departure, DOUBTFUL if doubts else FITTED, " ".join(doubts))
        found[departure] = _Refit(
            row._replace(headline=values, limits=limits, params=fit.params, llf=fit.llf), fit
        )
    return found


def _search(model: Diagnosable, start: Array | None) -> Fit[Diagnosable] | str:
    """Fit with the model's whole search. Return the fit without the model, or why it failed."""
    try:
        fit = estimate(model, start, widely=True)
    except _FAILURES as error:
        return str(error)
    return replace(fit, model=cast(Diagnosable, None))


def _with_new_faults(given: Fit[Diagnosable], found: Fit[Diagnosable]) -> Fit[Diagnosable]:
    """Leave out of a refit's faults those that the first fit has too."""
    known = {name for one in given.separations for name in one.regressors}
    return replace(
        found,
        separations=tuple(s for s in found.separations if not known.issuperset(s.regressors)),
        on_limit=tuple(name for name in found.on_limit if name not in given.on_limit),
        flat=found.flat if given.is_proper else (),
    )
