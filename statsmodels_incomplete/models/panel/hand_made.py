"""Regressors that a user built from earlier outcomes, which the panel's models take as given."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ...data.products import Product, find_products
from ...data.sample import Sample
from ...exceptions import DataError
from ...numerics.arrays import Array
from ...report.notes import Caveat

# A year of monthly data.
_FURTHEST_LAG = 12
# A column that matches a lag in so many rows is no accident, so further rows only cost time.
_MOST_ROWS = 100_000
# With fewer lags of either value, an unrelated dummy can equal them by chance.
_FEWEST_MATCHES = 20


def suspected_lags(sample: Sample) -> dict[str, int] | None:
    """Refuse a regressor that is made from a lag. Return the distance of each that may be."""
    panel = sample.panel
    if panel is None or panel.periods is None:
        return None
    doubts: dict[str, int] = {}
    for distance, rows, lags in _earlier_outcomes(sample):
        if distance == 1 and min(lags.sum(), len(lags) - lags.sum()) >= _FEWEST_MATCHES:
            for j in sample.designs[0].columns_coding(lags, rows):
                raise _refusal(Product(sample.designs[0].names[j], lags, True, True), 1)
        # Outcomes persist in units and move with the period, and so do many honest regressors.
        strata, others = [panel.periods, panel.units], rows[:0]
        if np.bincount(panel.units[rows]).max() == 1:
            # With one such row a unit, only a filler in the others tells a lag from a constant.
            strata, others = [panel.periods], np.setdiff1d(_thinned(sample), rows)
        for product in find_products(sample, 0, lags, rows, strata, partial(_is_filled, others)):
            if product.certain:
                raise _refusal(product, distance)
            doubts.setdefault(product.name, distance)
    return doubts or None


def caveats(suspected: Mapping[str, int]) -> Iterator[Caveat]:
    """Word the doubts of `suspected_lags`."""
    for name, distance in suspected.items():
        yield Caveat(
            f"{name!r} looks like an interaction with {_lag_words(distance)}, or like another "
            "column made from it. If it is one, the estimates are biased or hold it fixed when the "
            "lag changes, so remove it.",
            "In the formula of a DynamicProbit, write such a term as lag:x.",
            cause=f"{name!r} is made from a lag",
        )


def _is_filled(rows: Array, name: str, values: Array) -> bool:
    return bool((values[rows] == values[rows[:1]]).all())


def _lag_words(distance: int) -> str:
    return "the lagged outcome" if distance == 1 else f"the outcome lagged by {distance} periods"


def _refusal(product: Product, distance: int) -> DataError:
    lag = "lag" if distance == 1 else f"lag{distance}"
    if distance > 1:
        remedy = (
            "As a regressor, a further lag picks up the unit effect, and biases beta. "
            "DynamicProbit builds up to three lags itself, and conditions on as many first "
            f"outcomes: pass lags={min(distance, 3)}."
        )
    elif product.plain:
        remedy = (
            "Its effect is beta, which the test adds by itself, and a random-effects fit with it "
            "is biased. To estimate that effect, use DynamicProbit, which builds the lag itself."
        )
    else:
        remedy = "The test and every effect would hold it fixed when the lag changes."
    if not product.plain and distance <= 3:
        remedy += f" In the formula of a DynamicProbit, write {lag}:x."
    remedy += " There, lag and lag2 name the model's own lags, unless the data have such a column."
    times = "" if product.plain else " times another column"
    return DataError(f"{product.name!r} is {_lag_words(distance)}{times}. Remove it. {remedy}")


def _thinned(sample: Sample) -> Array:
    """Return the rows of enough units to judge by."""
    return np.flatnonzero(sample.as_panel.units % (sample.n_rows // _MOST_ROWS + 1) == 0)


def _earlier_outcomes(sample: Sample) -> Iterator[tuple[int, Array, Array]]:
    """Yield each distance, the rows whose outcome that long before is known, and that outcome.

    A lag that is missing at first has made those rows drop, so their outcomes count too.
    """
    panel, skipped, rows = sample.as_panel, sample.source.skipped, _thinned(sample)
    units, periods = panel.units[rows], panel.require_periods()[rows]
    outcomes = sample.outcomes[0, rows]
    if skipped is not None and len(skipped.rows):
        anchors = sample.source.find(skipped.anchors)
        skipped = skipped.take(np.flatnonzero(np.isin(anchors, rows)))
        units = np.concatenate([units, panel.units[sample.source.find(skipped.anchors)]])
        periods = np.concatenate([periods, skipped.periods])
        outcomes = np.concatenate([outcomes, skipped.outcomes])
    keys, order = np.unique(units * np.int64(periods.max() + 2) + periods, return_index=True)
    places = np.flatnonzero(order < len(rows))
    for distance in range(1, _FURTHEST_LAG + 1):
        places = places[places >= distance]
        places = places[keys[places] - keys[places - distance] == distance]
        if not len(places):
            return
        yield distance, rows[order[places]], outcomes[order[places - distance]]
