"""Linear restrictions on the parameters of several equations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import WaldTestResults

from ..data.options import suggestion
from ..exceptions import DataError
from ..numerics.arrays import Array


def read_restrictions(restrictions: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """Return R and q of Rθ = q, from text, a matrix or a pair. Names are taken literally."""
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(restrictions)
    except (patsy.PatsyError, ValueError) as error:
        raise DataError(
            f"{restrictions!r} is not a linear restriction on {list(names)}."
            f"{suggestion(restrictions, names)}"
        ) from error
    return parsed.coefs, parsed.constants


def term_columns(model: Any) -> dict[str, list[int]]:
    """Map each term of each equation to the positions of its parameters."""
    sample, names = model._stored_sample, model.exog_names
    terms, start = {}, 0
    for equation, design in zip(sample.equation_names, sample.designs, strict=True):
        prefix = f"{equation}." if len(sample.designs) > 1 else ""
        by_column = names[start : start + len(design.names)] == [prefix + n for n in design.names]
        if design.formula is not None and by_column:
            for term, span in design.formula.term_columns().items():
                terms[prefix + term] = [start + column for column in span]
        start += len(design.names)
    covered = {column for span in terms.values() for column in span}
    coefficients = range(len(names) - model.k_extra)
    terms.update({names[column]: [column] for column in coefficients if column not in covered})
    return dict(sorted(terms.items(), key=lambda item: item[1][:1]))


def test_terms(
    results: Any,
    skip_single: bool,
    extra_constraints: Sequence[tuple[str, Any]],
    combine_terms: Sequence[str],
) -> WaldTestResults:
    """Test that each term's coefficients are all 0."""
    identity, terms = np.eye(len(results.params)), term_columns(results.model)
    restrictions = {name: identity[s] for name, s in terms.items() if len(s) > skip_single}
    for part in combine_terms:
        span = [column for name, columns in terms.items() if part in name for column in columns]
        if not span:
            raise DataError(f"No term contains {part!r}. The terms are {list(terms)}.")
        restrictions[part] = identity[span]
    rows = {}
    for name, restriction in [*restrictions.items(), *extra_constraints]:
        test = results.wald_test(restriction)
        degrees = [int(test.df_num), test.df_denom] if results.use_t else [int(test.df_denom)]
        rows[name] = [float(test.statistic), float(test.pvalue), *degrees]
    columns = ["statistic", "pvalue", "df_constraint", "df_denom"][: 3 + results.use_t]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return WaldTestResults(None, "F" if results.use_t else "chi2", None, table=table)
