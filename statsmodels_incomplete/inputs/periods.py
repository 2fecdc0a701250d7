"""Reading a time column as a sequence of periods."""

import datetime
import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..numerics.arrays import Array
from .columns import MISSING_CODE, as_floats, is_missing_text, is_numeric, refuse_infinity

_WHOLE_NUMBER = re.compile(r"[-+]?\d+(\.0)?")
_ISO_DATE = re.compile(r"\d{4}-\d{2}(-\d{2}([T ].*)?)?")
_PARTS_OF_A_YEAR = {"h": 2, "s": 2, "q": 4, "m": 12, "w": 53}
_YEAR_AND_PART = (
    re.compile(r"(?P<year>\d{4})[-:/ _]?(?P<unit>[hsqmw])(?P<part>\d\d?)", re.I),
    re.compile(r"(?P<unit>[hsqmw])(?P<part>\d\d?)[-:/ _](?P<year>\d{4})", re.I),
)
# Fields are parted by single spaces before these are tried.
_DATES = [
    layout.replace("M", month).replace("Y", year)
    for layout in ("Y M %d", "%d M Y", "M %d Y", "Y M", "M Y")
    for month in ("%m", "%b", "%B")
    for year in ("%Y", "%y")
]
_CLOCKS = ("", " %H %M", " %H %M %S", " %I %M %p", " %I %M %S %p")
_SECONDS_IN_A_YEAR = 365.25 * 86_400
# Months differ in length by a ninth, which is no unevenness.
_MOST_STEP_RATIO = 1.15


def uneven_step(times: pd.Series, steps: Array) -> str | None:
    """Describe the longest of some steps between ``times``, if it is plainly longer than another.

    A step is given by the position of its earlier time.
    """
    if not len(steps):
        return None
    readings = (np.diff(positions)[steps] for positions in _readings(_plain(times), times.name))
    lengths = min(readings, key=lambda found: found.max() / found.min())
    if (ratio := lengths.max() / lengths.min()) <= _MOST_STEP_RATIO:
        return None
    before, after = times.iloc[steps[lengths.argmax()] + np.arange(2)]
    return f"the step from {before} to {after} is {ratio:.3g} times the shortest"


def place_periods(column: pd.Series) -> tuple[Array, Array]:
    """Return each row's period, and each period's position on a line."""
    codes, levels = pd.factorize(_plain(column))
    known = np.array([not is_missing_text(level) for level in levels], dtype=bool)
    positions = min(_readings(pd.Series(levels[known]), column.name), key=_unevenness)
    ordered, rank = np.unique(positions, return_inverse=True)
    numbers = np.full(len(levels) + 1, MISSING_CODE, dtype=np.int32)
    numbers[:-1][known] = rank
    return numbers[codes], ordered


def times_of(column: pd.Series, periods: Array) -> pd.Series:
    """Return the time of each period, as the column writes it."""
    placed = np.flatnonzero(periods != MISSING_CODE)
    rows = np.zeros(periods.max(initial=-1) + 1, dtype=np.int64)
    rows[periods[placed]] = placed
    return column.iloc[rows].reset_index(drop=True)


def previous_periods(positions: Array, fitted: Array) -> Array:
    """Return the period before each, or `MISSING_CODE`, at the spacing of the ``fitted`` ones."""
    fitted = np.unique(fitted)
    steps = np.diff(positions[fitted] if len(fitted) > 1 else positions)
    if not len(steps):
        return np.full(len(positions), MISSING_CODE)
    step = steps.min()
    found = np.searchsorted(positions, positions - step * _MOST_STEP_RATIO)
    previous = np.where(
        (positions - positions[found]) * _MOST_STEP_RATIO >= step, found, MISSING_CODE
    )
    previous[fitted[1:]] = fitted[:-1]
    return previous


def _plain(column: pd.Series) -> pd.Series:
    """Categories that have no order say nothing beyond their values."""
    is_unordered = isinstance(column.dtype, pd.CategoricalDtype) and not column.dtype.ordered
    return column.astype(object) if is_unordered else column


def _unevenness(positions: Array) -> float:
    steps = np.diff(np.unique(positions))
    return float(steps.max() / steps.min()) if len(steps) else 1.0


def _readings(levels: pd.Series, name: Hashable) -> list[Array]:
    """Place the distinct times on a line, in each way that they allow. All agree on order."""
    if isinstance(levels.dtype, pd.CategoricalDtype):
        return _as_labels(levels, name)
    if is_numeric(levels) or levels.empty:
        refuse_infinity(as_floats(levels), name)
        return list(_as_numbers(as_floats(levels)))
    values = list(levels)
    if all(isinstance(value, pd.Period) for value in values):
        return [np.array([value.ordinal for value in values], dtype=float)]
    if all(isinstance(value, datetime.timedelta) for value in values):
        return [np.array([value.total_seconds() for value in values])]

    text = [str(value).strip() for value in values]
    if all(map(_WHOLE_NUMBER.fullmatch, text)):
        return list(_as_numbers(np.array(text, dtype=float)))
    readings = list(_as_parts_of_years(text)) or list(_as_dates(text))
    orders = {np.unique(reading, return_inverse=True)[1].tobytes() for reading in readings}
    if len(orders) != 1:
        odd = next((value for value in text if _shape(value) != _shape(text[0])), text[0])
        cause = ", where day, month and year could stand in several orders" if orders else ""
        raise DataError(
            f"The order of the times in {name!r} is unclear from text such as {odd!r}{cause}. "
            "Give whole numbers, quarters (2019Q1), months (2020m1), ISO dates (2020-01-31), "
            "pandas.to_datetime(..., format=...) or an ordered categorical."
        )
    return readings


def _as_labels(levels: pd.Series, name: Hashable) -> list[Array]:
    """Space ordered categories as their labels say, such as 2005 or "Wave 5", or else by rank."""
    ranks, labels = levels.cat.codes.to_numpy(dtype=float), pd.Series(list(levels), dtype=object)
    numbers = [re.findall(r"\d+", str(label)) for label in labels]
    try:
        readings = _readings(labels.infer_objects(), name)
    except DataError:
        readings = []
        if numbers and all(numbers):
            readings = list(_as_numbers(np.array([found[0] for found in numbers], dtype=float)))
    order = np.argsort(ranks)
    return [reading for reading in readings if (np.diff(reading[order]) > 0).all()] or [ranks]


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def _as_numbers(numbers: Array) -> Iterator[Array]:
    """Read numbers as they are, and as 20194, 202012 or 20201231 if they all look like that."""
    yield numbers
    for base, parts in ((10, 2), (10, 4), (100, 4), (100, 12), (100, 53)):
        year, part = np.divmod(numbers, base)
        if ((year >= 1800) & (year <= 2200) & np.isin(part, range(1, parts + 1))).all():
            yield year * parts + part
    if ((numbers >= 1800_00_00) & (numbers <= 2200_00_00) & (numbers % 1 == 0)).all():
        yield from _seconds([f"{number:.0f}" for number in numbers], "%Y%m%d")


def _as_parts_of_years(text: list[str]) -> Iterator[Array]:
    for pattern in _YEAR_AND_PART:
        found = [match for match in map(pattern.fullmatch, text) if match]
        units = {match["unit"].lower() for match in found}
        if len(found) == len(text) and len(units) == 1:
            years, parts = np.array([(int(match["year"]), int(match["part"])) for match in found]).T
            count = _PARTS_OF_A_YEAR[units.pop()]
            if parts.min() >= 1 and parts.max() <= count:
                # Most years have no 53rd week.
                yield years * (52.0 if count == 53 > parts.max() else float(count)) + parts


def _as_dates(text: list[str]) -> Iterator[Array]:
    if all(map(_ISO_DATE.fullmatch, text)):
        yield from _seconds(text, "ISO8601")
        return
    if any(re.fullmatch(r"\d+[.,]\d", value) for value in text):
        return  # 2020.5 may be May or the middle of the year.
    spaced = [" ".join(re.findall(r"\d+|[^\W\d_]+", value)) for value in text]
    fields = spaced[0].count(" ")
    for layout in (date + clock for date in _DATES for clock in _CLOCKS):
        if layout.count(" ") != fields or (":" in text[0]) != ("%M" in layout):
            continue
        # Two short numbers, as in 1-2, need not be a date at all.
        if layout in ("%y %m", "%m %y"):
            continue
        for seconds in _seconds(spaced, layout):
            # Two digits put 68 a century after 69.
            if "%y" not in layout or np.ptp(seconds) < 50 * _SECONDS_IN_A_YEAR:
                yield seconds


def _seconds(text: list[str], layout: str) -> Iterator[Array]:
    """Yield the times in seconds, if all of them have this layout."""
    dates = pd.to_datetime(pd.Series(text, dtype=object), format=layout, utc=True, errors="coerce")
    if len(dates) and dates.notna().all():
        seconds = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
        yield seconds
        # Yearly waves need not fall on the same day of each year.
        years = (seconds - seconds.min()) / _SECONDS_IN_A_YEAR
        apart = len(np.unique(years.round())) == len(np.unique(seconds))
        if apart and np.ptp(years - years.round()) < 0.25:
            yield years.round() * _SECONDS_IN_A_YEAR
