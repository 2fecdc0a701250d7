"""Which term of which equation each parameter belongs to."""

from collections.abc import Sequence

import numpy as np

from ..exceptions import DataError
from ..numerics.arrays import Array
from ..report.cells import Regressor, term_key
from .protocol import Predictive


def term_columns(model: Predictive) -> dict[str, list[int]]:
    """Map each term of each equation to the positions of its parameters."""
    parameters, terms = model.parameters, {}
    for span, design in zip(parameters.equations, model.outline.designs, strict=False):
        spans = {} if design.formula is None else design.formula.term_columns()
        for term, columns in spans.items():
            if columns:
                prefix = parameters.names[span[columns[0]]].removesuffix(design.names[columns[0]])
                terms[prefix + term] = span[columns].tolist()
    covered = {column for columns in terms.values() for column in columns}
    for column in parameters.coefficients.tolist() or range(len(parameters)):
        if column not in covered:
            terms[parameters.names[column]] = [column]
    return dict(sorted(terms.items(), key=lambda item: item[1][:1]))


def regressors_of(model: Predictive) -> dict[str, Regressor]:
    """Describe each parameter for a table, in which ``a:b`` and ``b:a`` share a row."""
    found: dict[str, Regressor] = {name: (name, {}) for name in model.parameters.names}
    # An equation's own effects keep its prefix, also where the coefficient is common.
    for parameters in (model.parameters.apart, model.parameters):
        for span, design in zip(parameters.equations, model.outline.designs, strict=False):
            bases = {} if design.formula is None else design.formula.base_levels()
            for column, name in enumerate(design.names):
                prefix = parameters.names[span[column]].removesuffix(name)
                own = {prefix + code: str(level) for code, level in bases.get(column, {}).items()}
                found[prefix + name] = prefix + term_key(name), own
    return found


def term_restrictions(
    model: Predictive, skip_single: bool, combine_terms: Sequence[str]
) -> dict[str, Array]:
    """Return, for each term, the restriction that its coefficients are all 0."""
    identity, terms = np.eye(len(model.parameters)), term_columns(model)
    restrictions = {
        name: identity[s] for name, s in terms.items() if len(s) > (1 if skip_single else 0)
    }
    for part in combine_terms:
        span = [column for name, columns in terms.items() if part in name for column in columns]
        if not span:
            raise DataError(f"No term contains {part!r}. The terms are {list(terms)}.")
        restrictions[part] = identity[span]
    return restrictions
