"""Terms of a formula that read the lagged outcome, such as ``lag:black``."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....data.extension import text_of, with_terms, written_terms
from ....data.sample import Sample
from ....exceptions import DataError
from ....formulas.expressions import Equation, plain_column, references
from ....inputs import Data, containers
from ....numerics.arrays import Array
from ....report.notes import Caveat, warn
from .lags import MAX_LAGS, numbered

VARIABLE = "lag"
_RESERVED = numbered(VARIABLE, MAX_LAGS)


def split(formula: str, data: Data, scope: Mapping[str, object]) -> tuple[str, str | None]:
    """Return a formula without the terms that read a lag, and those terms.

    A name is no lag if the data have such a column, or if the caller has a value by that name that
    the term could mean.
    """
    equation, frame = Equation.parse(formula), containers.as_frame(data)
    with_lag = set()
    for code in equation.codes:
        names = set(references(code)[0]).intersection(_RESERVED) - {*frame, *frame.index.names}
        for name in names:
            own = scope.get(name)
            if (
                own is None
                or callable(own)
                or (np.isscalar(own) and plain_column(code, through_c=True))
            ):
                with_lag.add(code)
            elif np.isscalar(own):
                text = (
                    f"In the term {code!r}, {name} is your own variable and not the lagged outcome."
                )
                warn([Caveat(text, "If you mean that outcome, rename the variable.")])
    if not with_lag or equation.response is None:
        return formula, None
    warn(equation.caveats)
    plain = [term for term in equation.terms if with_lag.isdisjoint(term)]
    if not plain:
        raise DataError(f"{formula!r} has only terms with a lag. Add an intercept or a regressor.")
    others = [term for term in equation.terms if term not in plain]
    return f"{equation.response} ~ {text_of(plain)}", text_of(others).removeprefix("0 + ")


def with_lag_terms(later: Sample, text: str, lagged: Array, scope: Mapping[str, object]) -> Sample:
    """Build the regressors anew, with the terms in ``text``. Rows that lack a value are dropped.

    The lags are terms too while patsy chooses the contrasts, so that ``lag:C(g)`` omits a level.
    They are then taken out, since the model adds them last under its own names.
    """
    if not isinstance(text, str) or "~" in text.split("(")[0]:
        raise DataError(f"lag_terms must be a right-hand side such as 'lag:x', not {text!r}.")
    names, design = numbered(VARIABLE, len(lagged)), later.designs[0]
    terms = [term for term in Equation.parse(text).terms if term]
    for term in terms:
        read = {name for code in term for name in references(code)[0]}.intersection(_RESERVED)
        if not read:
            raise DataError(
                f"The term {':'.join(term)!r} in lag_terms has no lag. Make it a regressor."
            )
        if not read <= set(names):
            raise DataError(
                f"The term {':'.join(term)!r} reads {max(read)}, which takes lags={max(read)[-1]} "
                "and initial='wooldridge'."
            )
    own = written_terms(design)
    taken = {n for term in own for code in term for n in references(code)[0]}.intersection(names)
    if taken:
        raise DataError(
            f"{min(taken)!r} is both your regressor and a lag here. Rename the regressor."
        )
    bare = [(name,) for name in names]
    made = dict(zip(names, lagged.astype(np.int64), strict=True))
    found = with_terms(later, 0, text_of([*bare, *terms]), made, scope)
    design = found.designs[0]
    assert design.formula is not None
    kept = [j for j, name in enumerate(design.names) if name not in names]
    columns = tuple(design.names[j] for j in kept)
    remaining = tuple(term for term in design.formula.terms if term.codes not in bare)
    formula = replace(design.formula, terms=remaining, names=columns)
    design = replace(design, given=design.matrix[:, kept], names=columns, formula=formula)
    return replace(found, designs=(design,))
