"""The departures that every panel has."""

from collections.abc import Callable, Iterator

import numpy as np

from ...data import mundlak as means
from ...data.extension import code_of
from ...postestimation.diagnosis.protocol import Departure, Diagnosable
from ...postestimation.diagnosis.terms import MOST_COLUMNS, Addition, Widening


def period_dummies(equation: Widening) -> Iterator[Departure]:
    """Yield the model with a dummy for each period that it explains, but for the first."""
    panel, frame = equation.given.as_panel, equation.given.source.frame
    if panel.periods is None:
        return
    model = equation.model
    later = np.unique(model.sample.as_panel.require_periods()[model.explained_rows()])[1:]
    if len(later) > MOST_COLUMNS:
        return
    name, columns = str(panel.time_name), {f"period{t + 1}": panel.periods == t for t in later}
    in_data = frame is not None and name in (*frame.columns, *frame.index.names)
    term = Addition(f"C({code_of(name)})", columns)
    yield from equation.adding(term, None if in_data else {name: panel.periods + 1})


def mundlak_terms(equation: Widening, build: Callable[[], Diagnosable]) -> Iterator[Departure]:
    """Yield the model that ``build`` returns, if some regressor's unit mean is new."""
    given, design = equation.given, equation.given.designs[0]
    names = [
        n
        for n in means.varying_names(given, True)
        if means.mean_name(n) not in equation.fitted.names
    ]
    if len(names) > 2 * MOST_COLUMNS:
        return
    values = np.array([design.column(design.names.index(name)) for name in names]).T
    by_unit = means.means_by_row(values, given.as_panel.units).T if names else ()
    if equation.unspanned(dict(zip(names, by_unit, strict=True))):
        yield Departure("mundlak=True", "Pass mundlak=True.", build, equation=0)
