"""Fitting and testing each departure."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...data.clusters import CovarianceSpec
from ...estimation.covariance import Estimates, with_covariance
from ...estimation.fitting import estimate
from ...estimation.replication import count_workers, in_parallel, progress_bar
from ...exceptions import IdentificationError, IncompleteModelError, UnsupportedError
from ...numerics.arrays import Array, blocks
from .protocol import D, Departure, Diagnosable, Headline, ScoreCheck
from .result import (
    DOUBTFUL,
    FITTED,
    MOST_EXPLAINED,
    NO_REFIT,
    RATIO,
    SCORE,
    WALD,
    Trial,
    by_evidence,
    holm,
)
from .scores import efficient_scores, score_statistic

_FAILURES = (IncompleteModelError, np.linalg.LinAlgError)
# A departure's estimates, or the reason why it has none.
_Outcome = Estimates[Diagnosable] | str
# A refit can slide along a ridge, as β and ρ do in an entry game, to where the likelihood is steep
# but hardly higher. So Wald's test stands only if the likelihood ratio is near it, or decisive too.
_LARGEST_GAP, _BEYOND_DOUBT = 2.0, 1e-5


def diagnose(
    given: Estimates[Diagnosable],
    headline: Headline,
    alpha: float,
    n_jobs: int | None,
    progress: bool | None,
) -> list[Trial]:
    """Return a row for each departure, the most significant first. Do not warn."""
    found = list(given.model.departures(given))
    departures = [one for one in found if isinstance(one, Departure)]
    rows = [row for one in found if isinstance(one, ScoreCheck) for row in _score_rows(one)]
    # The leading fits are held for a test of fit, which is no use where the headline is a test.
    held, places = dict[str, Estimates[Diagnosable]](), 0 if headline.is_pvalue else MOST_EXPLAINED
    with progress_bar(len(departures), "Departures", progress) as bar:
        for departure, outcome in _refits(given, departures, n_jobs):
            rows = _ranked([*rows, _judged(given, departure, outcome, headline)])
            if not isinstance(outcome, str):
                held[departure.label] = outcome
            held = {row.label: held[row.label] for row in rows[:places] if row.label in held}
            bar.update()
    rows = _ranked(rows)
    for number, (row, adjusted) in enumerate(zip(rows, holm(rows), strict=True)):
        if adjusted <= alpha and (fit := held.get(row.label)):
            with suppress(UnsupportedError):
                rows[number] = row._replace(fit_pvalue=fit.model.check_fit(fit, alpha).test.pvalue)
    return rows


def built(estimates: Estimates[D], departure: Departure) -> tuple[D, CovarianceSpec]:
    """Return a departure's model, with the covariance of these estimates on its rows."""
    given, model = estimates.covariance, cast(D, departure.build())
    # The fit knows no cluster for a unit that it left out, so that unit stays out.
    source = replace(model.sample.source, missing="drop")
    model = model.with_sample(replace(model.sample, source=source)).checked()
    return model.with_clusters(given.kind, given.keywords(estimates.model.sample))


def _ranked(rows: list[Trial]) -> list[Trial]:
    """Sort the rows, and keep only the best of those that were chosen among several."""
    rows = by_evidence(rows)
    best = next((row for row in rows if row.among > 1), None)
    return [row for row in rows if row.among == 1 or row is best]


def _score_rows(check: ScoreCheck) -> list[Trial]:
    row = Trial(check.label, check.remedy)
    try:
        statistic, df = check.test()
    except _FAILURES as error:
        return [row._replace(reason=str(error))]
    # Where the covariates take few values, the model may leave nothing to test.
    tail = float(special.chdtrc(df, statistic))
    return [row._replace(statistic=statistic, df=df, pvalue=tail, status=NO_REFIT)] if df else []


def _refits(
    given: Estimates[Diagnosable], departures: Sequence[Departure], n_jobs: int | None
) -> Iterator[tuple[Departure, _Outcome]]:
    """Build a few models at a time, here, since a worker may lack the names in a formula."""
    workers = count_workers(n_jobs)
    known = dict(zip(given.model.parameters.names, given.params, strict=True))
    for block in blocks(len(departures), 1 if workers == 1 else 4 * workers):
        models, jobs = {}, []
        for departure in departures[block]:
            try:
                model, covariance = built(given, departure)
            except _FAILURES as error:
                yield departure, str(error)
                continue
            models[departure] = model
            start = np.array([known.get(name, 0.0) for name in model.parameters.names])
            sent = model if workers == 1 else model.with_sample(model.sample.without_source())
            jobs.append(partial(_search, sent, covariance, start if departure.near else None))
        for (departure, model), found in zip(
            models.items(), in_parallel(jobs, n_jobs), strict=True
        ):
            yield departure, found if isinstance(found, str) else found.of(model)


def _search(model: Diagnosable, covariance: CovarianceSpec, start: Array | None) -> _Outcome:
    """Fit with the model's whole search. The estimates come back without the model."""
    try:
        fit = estimate(model, start, widely=True)
        if not fit.converged:
            return " ".join(c.text for c in fit.caveats if c.category is not SpecificationWarning)
        found = with_covariance(fit, covariance)
    except _FAILURES as error:
        return str(error)
    return replace(found, fit=replace(found.fit, model=cast(Diagnosable, None), hessian=None))


def _judged(
    given: Estimates[Diagnosable], departure: Departure, found: _Outcome, headline: Headline
) -> Trial:
    row = Trial(departure.label, departure.remedy, departure.among)
    if isinstance(found, str):
        return row._replace(reason=found)
    known = {SpecificationWarning, *(caveat.category for caveat in given.fit.caveats)}
    doubts = [caveat.text for caveat in found.fit.caveats if caveat.category not in known]
    try:
        statistic, df, test = _statistic(given, departure, found, bool(doubts))
    except IdentificationError as error:
        return row._replace(reason=str(error))
    tail = special.chdtrc(df, statistic)
    if given.df is not None and test != SCORE:
        covariance, rest = found.covariance, found.model.sample.nobs - len(found.params)
        degrees = covariance.degrees_of_freedom if covariance.n_clusters else rest
        tail = special.fdtrc(df, degrees, statistic / df)
    row = row._replace(statistic=statistic, df=df, pvalue=min(float(tail) * row.among, 1.0))
    row = row._replace(test=test, params=found.params, llf=found.fit.llf)
    try:
        row = row._replace(headline=headline.compute(found))
    except _FAILURES as error:
        doubts.append(str(error))
    return row._replace(status=DOUBTFUL if doubts else FITTED, reason=" ".join(doubts))


def _statistic(
    given: Estimates[Diagnosable], departure: Departure, found: Estimates[Diagnosable], shaky: bool
) -> tuple[float, int, str]:
    """Return Wald's chi-square, or another if the refit's errors are not to be trusted."""
    if scored := departure.instead(found):
        return *scored, SCORE
    places = _tested(given.model, departure, found.model)
    wald, df = _wald(found, places), len(places)
    if not departure.near or found.model.sample.nobs != given.model.sample.nobs:
        return wald, df, WALD
    # The ratio of the two Wald tests carries the weights and the clusters.
    scale = wald / max(_wald(replace(found, cov=found.inverse_information), places), 1e-300)
    ratio = max(2 * (found.fit.llf - given.fit.llf), 0.0) * scale
    if shaky and set(given.model.parameters.names) <= set(found.model.parameters.names):
        # A far maximum on a limit, as at ρ = 1, inflates the ratio too. The score cannot see it.
        score = score_statistic(given, efficient_scores(given, found.model, places))
        if score < ratio:
            return score, df, SCORE
    overstated = wald > ratio + _LARGEST_GAP and special.chdtrc(df, ratio) > _BEYOND_DOUBT
    return (ratio, df, RATIO) if shaky or overstated else (wald, df, WALD)


def _tested(narrower: Diagnosable, departure: Departure, wider: Diagnosable) -> list[int]:
    old, new = narrower.parameters, wider.parameters
    if departure.equation is None:
        return [new.position(name) for name in departure.tested]
    known, own = set(old.names), new.equations[departure.equation].tolist()
    added = [j for j in own if new.names[j] not in known]
    if not added or len(added) != len(own) - len(old.equations[departure.equation]):
        raise IdentificationError("It adds no coefficient, or changes the coding of another term.")
    return added


def _wald(estimates: Estimates[Diagnosable], places: list[int]) -> float:
    names, cov = estimates.model.parameters.names, estimates.cov[np.ix_(places, places)]
    if loose := [names[j] for j in places if names[j] in estimates.unpinned]:
        raise IdentificationError(
            f"The likelihood is flat in {loose}, as when some rows are predicted perfectly."
        )
    errors = np.sqrt(np.diag(cov))
    if not (errors > 0).all():
        raise IdentificationError("The refit has no standard errors.")
    values, vectors = np.linalg.eigh(cov / np.outer(errors, errors))
    clusters = estimates.covariance.n_clusters and estimates.covariance.degrees_of_freedom
    if values[0] < 1e-13 or 0 < clusters < len(places):
        raise IdentificationError(
            f"The covariance of its {len(places)} coefficients is singular, as with few clusters."
        )
    return float(((estimates.params[places] / errors @ vectors) ** 2 / values).sum())
