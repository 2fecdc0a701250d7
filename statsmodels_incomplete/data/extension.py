"""A sample with further regressors in one equation."""

import keyword
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..formulas.expressions import Equation
from ..numerics.arrays import Array
from ..numerics.columns import stack
from .design import Design
from .from_formulas import with_equation
from .sample import Sample

Terms = Sequence[tuple[str, ...]]


def code_of(name: str) -> str:
    """Return what stands for a variable in a formula."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"Q({name!r})"


def text_of(terms: Terms) -> str:
    """Return the right-hand side that has these terms, each of which is its factors' codes."""
    return " + ".join(["1" if () in terms else "0", *(":".join(term) for term in terms if term)])


def written_terms(design: Design) -> Terms:
    """Return a design's terms. Without a formula, each column is one."""
    if design.formula is not None:
        return Equation.parse(design.formula.text).terms
    ones = design.columns_equal_to(np.ones(design.columns.shape[1]))
    return [() if j in ones else (code_of(name),) for j, name in enumerate(design.names)]


def with_columns(sample: Sample, number: int, columns: Mapping[str, Array]) -> Sample:
    """Append columns, of which no formula knows."""
    design = sample.designs[number]
    wider = stack([design.columns, np.array([*columns.values()], dtype=float)])
    return _with_design(
        sample, number, replace(design, names=(*design.names, *columns)).holding(wider)
    )


def with_terms(
    sample: Sample, number: int, text: str, made: Mapping[str, Array], scope: Mapping[str, object]
) -> Sample:
    """Build an equation anew with the terms in ``text``, which may read the ``made`` variables.

    Columns that came as arrays become variables, and keep their names. Rows that lack a value are
    dropped.
    """
    design, renamed = sample.designs[number], {}
    own, response = written_terms(design), ""
    if design.formula is None:
        renamed = {":".join(t) or "Intercept": n for t, n in zip(own, design.names, strict=True)}
        sample = replace(sample, variables=pd.DataFrame(design.matrix, columns=list(design.names)))
    else:
        response = Equation.parse(design.formula.text).response or ""
    terms = [*own, *filter(None, Equation.parse(text).terms)]
    found = with_equation(sample, Equation.parse(f"{response} ~ {text_of(terms)}"), made, scope)
    (design,) = found.designs
    assert design.formula is not None
    if renamed:
        names = tuple(renamed.get(name, name) for name in design.names)
        design = replace(design, names=names, formula=replace(design.formula, names=names))
    if found.n_rows < sample.n_rows:
        sample = sample.take(sample.source.find(found.source.positions))
    return _with_design(replace(found, designs=sample.designs), number, design)


def _with_design(sample: Sample, number: int, design: Design) -> Sample:
    designs = sample.designs
    return replace(sample, designs=(*designs[:number], design, *designs[number + 1 :]))
