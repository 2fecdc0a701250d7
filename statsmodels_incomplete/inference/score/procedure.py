"""The score test of incompleteness."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.tools.sm_exceptions import ValueWarning

from ...data.clusters import CovarianceSpec
from ...estimation.covariance import with_covariance
from ...estimation.fitting import Fit, attempt, failure_caveats, refit
from ...estimation.replication import draw_entropy, read_rng
from ...exceptions import DataError
from ...inputs import Alternative, Seed
from ...inputs.arguments import check_choice, check_count, check_probability
from ...numerics.arrays import blocks
from ...numerics.linalg import pseudo_inverse
from ...report.cells import format_pvalue
from ...report.evidence import STRONG_EVIDENCE, USUAL_LEVEL
from ...report.notes import Caveat, Note, caveats_in
from .. import alternatives
from ..alternatives import Sides
from ..methods import EFFICIENT, read_method
from ..protocol import Subject, Testable
from . import bootstrap
from .result import IncompletenessTestResult
from .scores import Scores
from .small_samples import small_sample_notes
from .statistic import ScoreTest, compute_statistic, effective_degrees
from .wild import few_signs_caveats, is_exact, wild_draws

PVALUE_METHODS = ("asymptotic", "simulated", "bootstrap", "wild")
_DEFAULT_DRAWS = {"simulated": 99_999, "bootstrap": 999, "wild": 1999}


def score_test(
    fit: Fit[Testable],
    covariance: CovarianceSpec,
    alternative: Alternative = None,
    method: str = "efficient",
    alpha: float = 0.05,
    pvalue_method: str = "asymptotic",
    n_draws: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    scores: Scores | None = None,
) -> IncompletenessTestResult:
    """Run the test without warning. Pass its ``scores`` if they are at hand."""
    subject = fit.model.subject
    sides = subject.sides(alternative)
    chosen = read_method(method, subject.methods)
    check_choice("pvalue_method", pvalue_method, PVALUE_METHODS)
    alpha = check_probability("alpha", alpha)
    if n_draws is not None and pvalue_method == "asymptotic":
        raise DataError(
            "n_draws has no effect without pvalue_method='simulated', 'bootstrap' or 'wild'."
        )
    if covariance.kind == "nonrobust" and (chosen.own_null or pvalue_method == "wild"):
        covariance = CovarianceSpec("HC0")
    if chosen.own_null:
        subject = replace(subject, assumptions=chosen.own_null, relaxations="")

    test = ScoreTest(chosen, sides, covariance)
    statistic = compute_statistic(fit, *test, scores)
    rule, caveats, draws, n_failed = statistic.rule, list(statistic.caveats), None, 0
    caveats += _other_side_caveats(rule.other_side_pvalue(statistic.scores.total), sides, subject)
    said = tuple(fit.model.test_notes(fit, covariance, chosen, sides))
    caveats += caveats_in(said)
    by_limit = pvalue_method in ("asymptotic", "simulated")
    remarks = (*statistic.scores.notes, *(note for note in said if not isinstance(note, Caveat)))
    weights, exact = fit.model.sample.unit_weights, False
    if by_limit and (degrees := effective_degrees(statistic, weights, covariance)):
        rule = rule.with_degrees(degrees)
        remarks += (
            f"The variance within strata has about {degrees:.0f} degrees of freedom, and the "
            "p-value allows for that, as a t or F test does.",
        )
    if by_limit and chosen == EFFICIENT and covariance.kind == "nonrobust":
        remarks += tuple(small_sample_notes(fit.model.supplies(), len(fit.params)))
    if pvalue_method == "asymptotic":
        pvalue, critical_value = rule.pvalue(statistic.value), rule.critical_value(alpha)
    else:
        n_draws = check_count(
            "n_draws", _DEFAULT_DRAWS[pvalue_method] if n_draws is None else n_draws
        )
        if pvalue_method == "simulated":
            generator = read_rng(rng)
            sizes = (block.stop - block.start for block in blocks(n_draws))
            draws = np.concatenate([rule.simulate(size, generator) for size in sizes])
        elif pvalue_method == "wild":
            draws = wild_draws(statistic, test, weights, n_draws, read_rng(rng))
            # The covariance's own caveat recommends this very bootstrap.
            caveats = [caveat for caveat in caveats if caveat not in covariance.caveats]
            caveats += few_signs_caveats(covariance, alpha)
            if exact := is_exact(weights, covariance, n_draws):
                n_draws = len(draws) + 1
                remarks += (
                    f"The p-value is exact for the wild bootstrap: it counts all {n_draws:,} "
                    "patterns of signs, each once.",
                )
        else:
            entropy = draw_entropy(rng)
            draws = bootstrap.null_statistics(
                fit, test, statistic.value, alpha, n_draws, entropy, n_jobs
            )
        failed = np.isnan(draws)
        n_failed = int(failed.sum())
        least, most = (
            bootstrap.resampled_pvalue(statistic.value, np.where(failed, fill, draws))
            for fill in (0.0, np.inf)
        )
        consequence = (
            f"Whatever their statistics would have been, the p-value lies from {least:.3f} to "
            f"{most:.3f}."
        )
        caveats += failure_caveats(n_failed, n_draws, consequence)
        draws = draws[~failed]
        pvalue = bootstrap.resampled_pvalue(statistic.value, draws)
        critical_value = bootstrap.resampled_critical_value(draws, alpha)
        if 1 / (len(draws) + 1) > alpha and not (exact and covariance.n_clusters):
            message = f"With {len(draws)} draws no p-value can be as low as {alpha}."
            caveats.append(Caveat(message, "Raise n_draws.", ValueWarning))

    return IncompletenessTestResult(
        statistic=statistic.value,
        pvalue=pvalue,
        critical_value=critical_value,
        reject=pvalue <= alpha,
        alpha=alpha,
        alternative=alternatives.compact(sides),
        method=method,
        pvalue_method=pvalue_method,
        cov_type=covariance.kind,
        nobs=fit.model.sample.nobs,
        rank=rule.rank,
        score=pd.Series(statistic.scores.total, index=statistic.names, name="score"),
        cov=pd.DataFrame(statistic.cov, index=statistic.names, columns=statistic.names),
        n_informative=statistic.scores.n_informative,
        n_draws=n_draws,
        n_failed=n_failed,
        caveats=tuple(caveats),
        _subject=subject,
        _rule=rule,
        _draws=draws,
        _remarks=remarks,
    )


def cross_check(
    result: IncompletenessTestResult, fit: Fit[Testable], covariance: CovarianceSpec
) -> Iterator[Note]:
    """Say if a rejection goes when one of its assumptions is dropped."""
    method = read_method(result.method, fit.model.subject.methods)
    check = fit.model.cross_check(method) if result.reject else None
    if check is None:
        return
    wider = fit if check.model is fit.model else attempt(lambda: refit(check.model, None))
    if wider is None:
        return
    settings = result.alternative, check.method.name, result.alpha
    other = attempt(lambda: score_test(wider, covariance, *settings))
    if other is None or other.reject:
        return
    doubt = check.doubt(format_pvalue(other.pvalue))
    # Terms that the data do not ask for only cost the test some power. They are judged at the usual
    # level, since a true null seldom gets this far, and a slight correlation can make it reject.
    if wider is fit or _pvalue_of_added_terms(fit, wider, covariance) <= USUAL_LEVEL:
        yield doubt
    else:
        yield doubt.as_note()


def _pvalue_of_added_terms(
    fit: Fit[Testable], wider: Fit[Testable], covariance: CovarianceSpec
) -> float:
    """Test them by Wald. Terms that have no standard error cannot be dismissed, and get 0."""
    added = ~np.isin(wider.model.parameters.names, fit.model.parameters.names)
    cov = with_covariance(wider, covariance).cov[np.ix_(added, added)]
    if not np.isfinite(cov).all():
        return 0.0
    errors = np.sqrt(np.diag(cov))
    z = wider.params[added] / errors
    return float(special.chdtrc(len(z), z @ pseudo_inverse(cov / np.outer(errors, errors)) @ z))


def _other_side_caveats(pvalue: float, sides: Sides, subject: Subject) -> Iterator[Caveat]:
    if pvalue > STRONG_EVIDENCE:
        return
    stated = alternatives.describe(sides, subject.beta_names, subject.null)
    by_signs = not (isinstance(sides, alternatives.Narrowed) or subject.null.any())
    where, what = ("to the other sign", "that sign") if by_signs else ("away from it", "that")
    yield Caveat(
        f"The alternative is that {stated}, but the data point strongly {where} (p = "
        f"{format_pvalue(pvalue)}), which a one-sided test cannot detect.",
        f"Unless theory rules {what} out, pass alternative='two-sided'.",
    )
