"""The summary of a fit."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..exceptions import DataError
from ..reporting import Report, format_pvalue
from .effects import coefficient_table


def parameter_frame(results: Any, xname: Sequence[str] | None, alpha: float) -> pd.DataFrame:
    """Return the estimates with their errors, tests and limits."""
    names = results.model.exog_names if xname is None else list(xname)
    if len(names) != len(results.params):
        raise DataError(f"xname needs {len(results.params)} names, one for each parameter.")
    letter, limits = "t" if results.use_t else "z", results.conf_int(alpha)
    columns = {
        "coef": results.params,
        "std err": results.bse,
        letter: results.tvalues,
        f"P>|{letter}|": results.pvalues,
        f"[{alpha / 2:g}": limits[:, 0],
        f"{1 - alpha / 2:g}]": limits[:, 1],
    }
    return pd.DataFrame(columns, index=names)


def fit_summary(
    results: Any,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    float_format: str | None = None,
) -> Report:
    """Describe the data, the fit and the estimates."""
    model, fit = results.model, results._fit
    facts = [
        ("Dep. Variable", yname or model.endog_names),
        ("No. Observations", f"{model.nobs:,}"),
        ("Dropped as missing", f"{model.n_missing:,}"),
        *model._digest["facts"],
        ("Covariance", results._covariance.description),
        ("Converged", str(fit.converged)),
        ("Log-Likelihood", f"{results.llf:.3f}"),
        ("LL-Null", f"{results.llnull:.3f}"),
        ("Pseudo R-squ.", f"{results.prsquared:.4f}"),
        ("AIC", f"{results.aic:.2f}"),
        ("BIC", f"{results.bic:.2f}"),
    ]
    if results.llr_pvalue >= 0 and results.cov_type == "nonrobust":
        facts.append(("LLR p-value", format_pvalue(results.llr_pvalue)))
    frame = parameter_frame(results, xname, alpha)
    notes = [f"Warning: {message}" for _, message in results._caveats]
    notes += results._notes()
    notes.append(
        f"These estimates assume that there is no {model._subject.topic}. "
        "Test that with score_test_incompleteness()."
    )
    title = title or f"{model._title} at beta = 0"
    if float_format is None:
        return Report(title, facts, [coefficient_table(frame)], notes)
    letter = frame.columns[2]
    frame.columns = ["Coef.", "Std.Err.", letter, *frame.columns[3:]]
    report = Report(title, facts, [frame.map(float_format.__mod__)], notes)
    report.tables = [pd.DataFrame(facts), frame]
    return report
