"""Unit means of regressors, added so that the effect may be correlated with them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..inputs import Unchecked, containers
from ..inputs.arguments import check_keys
from ..inputs.columns import MISSING_CODE, read_labels
from ..numerics.arrays import Array
from ..numerics.describe import differing
from ..report.notes import Caveat
from .design import Design
from .sample import Sample


def mean_name(name: str) -> str:
    """Return the name of a regressor's unit mean."""
    return f"{name}_mean"


def means_by_row(matrix: Array, units: Array) -> Array:
    """Return, in each row, the means of its unit's complete rows."""
    complete = ~np.isnan(matrix).any(axis=1)
    counts = np.maximum(np.bincount(units, complete), 1)
    sums = [np.bincount(units, np.where(complete, column, 0)) for column in matrix.T]
    return (np.array(sums) / counts).T[units]


def varying_names(sample: Sample, mundlak: Unchecked) -> list[str]:
    """Return the regressors that ``mundlak`` names, or for True all that vary within units."""
    if mundlak is None or mundlak is False or (isinstance(mundlak, list | tuple) and not mundlak):
        return []
    design, panel = sample.designs[0], sample.as_panel
    varies = differing(design.columns, panel.first_rows[panel.units])
    if mundlak is True:
        names = [name for name, flag in zip(design.names, varies, strict=True) if flag]
    else:
        names = _named_columns(design, [mundlak] if isinstance(mundlak, str) else mundlak)
    for name in names:
        if not varies[design.names.index(name)]:
            raise DataError(
                f"{name!r} is constant within units, and so its own mean. Omit it from mundlak."
            )
    return names


def with_means(sample: Sample, mundlak: Unchecked) -> tuple[Sample, list[str]]:
    """Add the means that ``mundlak`` asks for, and return the regressors that got one."""
    names = varying_names(sample, mundlak)
    if not names and mundlak is not True:
        return sample, []
    wider, kept = with_new_means(sample, names, optional=mundlak is True)
    if not kept:
        raise DataError(
            "mundlak=True finds no regressor whose mean differs between units. Leave it out."
        )
    wider.designs[0].check_rank(sample.outcome_names[0])
    return wider, kept


def with_new_means(
    sample: Sample, names: Sequence[str], optional: bool = True
) -> tuple[Sample, list[str]]:
    """Add the means of ``names``. If they are ``optional``, those that are collinear get none."""
    design, panel = sample.designs[0], sample.as_panel
    columns = {
        mean_name(name): means_by_row(design.column(design.names.index(name))[:, None], panel.units)
        for name in names
    }
    rounding = {mean_name(n): np.roll(design.rounding[n], 1) for n in names if n in design.rounding}
    # In a balanced panel the mean of a trend or a period dummy is the same for all units.
    wider = replace(design, rounding=design.rounding | rounding).appended(
        {name: means[:, 0] for name, means in columns.items()}, columns if optional else ()
    )
    kept = [name for name in names if mean_name(name) in wider.names[len(design.names) :]]
    return replace(sample, designs=(wider,), origin=sample), kept


def lost_means_caveats(sample: Sample, names: Sequence[str]) -> Iterator[Caveat]:
    """Say if `means_of_new_rows` cannot know the means of the fitted units."""
    if not sample.n_rows and sample.unit_columns is None:
        yield Caveat(
            "This file was saved by release 0.1 without its data, so it lacks the means of the "
            "fitted units. Every unit gets the means of its new rows, unless you supply "
            f"{[mean_name(name) for name in names]}."
        )


def means_of_new_rows(
    sample: Sample, names: Sequence[str], matrix: Array, frame: pd.DataFrame
) -> Array:
    """Return the means of the regressors ``names``, for new rows whose formula gave ``matrix``.

    A unit of the fit keeps its fitted means, and another gets the means of its new rows.
    """
    wanted = [mean_name(name) for name in names]
    units, labels = read_labels(containers.named_column(frame, sample.as_panel.group_name))
    own = matrix[:, [sample.designs[0].names.index(name) for name in names]]
    # A row that lacks any regressor would have left the fit, and so its unit's means.
    own[np.isnan(matrix).any(axis=1)] = np.nan
    found = means_by_row(own, units + 1) if len(own) else own
    fitted = sample.by_unit(wanted)
    if fitted is not None:
        known = np.append(fitted.index.get_indexer(labels), -1)[units]
        found[known >= 0] = fitted.to_numpy()[known[known >= 0]]
    found[units == MISSING_CODE] = np.nan
    return found


def _named_columns(design: Design, wanted: Unchecked) -> list[str]:
    if not isinstance(wanted, list | tuple):
        raise DataError(f"mundlak must be True or a list of regressors' names, not {wanted!r}.")
    terms = {} if design.formula is None else design.formula.term_columns()
    check_keys("mundlak", wanted, list(dict.fromkeys([*design.names, *terms])))
    groups = ([design.names[j] for j in terms[n]] if n in terms else [n] for n in wanted)
    return list(dict.fromkeys(name for group in groups for name in group))
