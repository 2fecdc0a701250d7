"""Which entries of a table's columns share a row, and in what order the rows stand."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..exceptions import DataError
from .cells import Entry, Section


@dataclass
class Row:
    """The entries of one row, by the number of their column."""

    section: Section
    label: str
    cells: dict[int, Entry] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """What each column calls this row."""
        return [entry.name for entry in self.cells.values()]

    def can_take(self, other: "Row") -> bool:
        """Say whether two rows may be one. A coefficient and its marginal effect stay apart."""
        is_own_margin = self.section != other.section and not {*self.names}.isdisjoint(other.names)
        return self.cells.keys().isdisjoint(other.cells) and not is_own_margin

    def lines(self, n_columns: int) -> Iterator[list[str]]:
        """Yield the label with the values, and then any line of standard errors."""
        cells = [self.cells.get(j, Entry(self.section, "", "")) for j in range(n_columns)]
        yield [self.label, *(cell.text for cell in cells)]
        if any(cell.below for cell in cells):
            yield ["", *(cell.below for cell in cells)]


def with_slopes_as_effects(columns: list[list[Entry]]) -> list[list[Entry]]:
    """Set a linear model's slopes beside marginal effects, if no other fit shows coefficients."""
    if any(e.section == Section.COEFFICIENTS and not e.is_linear for own in columns for e in own):
        return columns
    return [
        [e._replace(section=Section.EFFECTS) if e.is_linear else e for e in own] for own in columns
    ]


def rows_of(headings: Sequence[str], columns: Sequence[Sequence[Entry]]) -> list[Row]:
    """Match the columns' entries by name. A new row goes before the next one of its column."""
    rows: dict[tuple[Section, str], Row] = {}
    order: list[tuple[Section, str]] = []
    for number, entries in enumerate(columns):
        place = len(order)
        for entry in reversed(entries):
            key = entry.section, entry.regressor[0] if entry.regressor else entry.name
            if key not in rows:
                order.insert(place, key)
                rows[key] = Row(entry.section, entry.name)
            if rows[key].cells.setdefault(number, entry) is not entry:
                raise DataError(
                    f"The column {headings[number]!r} has two rows of one name. Use two columns."
                )
            place = order.index(key)
    found = (rows[key] for key in sorted(order, key=lambda key: key[0]))
    return [row for row in found if not _is_default_covariance(row)]


def _is_default_covariance(row: Row) -> bool:
    """Say whether a row would only name the covariance that a reader expects anyway."""
    return row.section == Section.FIT and all(e.text == "nonrobust" for e in row.cells.values())


def chosen(
    rows: Sequence[Row],
    columns: Sequence[Sequence[Entry]],
    kept: tuple[str, ...],
    dropped: tuple[str, ...],
) -> list[Row]:
    """Return the rows that ``keep`` and ``drop`` leave."""
    # Coefficients are always subject to ``keep``, and a column's effects if it names one of them.
    narrowed = [
        {Section.COEFFICIENTS, *(entry.section for entry in entries if entry.name.startswith(kept))}
        for entries in columns
    ]
    return [
        row
        for row in rows
        if not any(name.startswith(dropped) for name in row.names)
        and any(
            entry.name.startswith(kept)
            or not (entry.is_linear or (entry.regressor and entry.section in narrowed[j]))
            for j, entry in row.cells.items()
        )
    ]


def arranged(rows: Sequence[Row], labels: Mapping[str, str]) -> list[Row]:
    """Label the rows, join those with one label, and move each interval under its estimate."""
    intervals = [row for row in rows if _interval_of(row)]
    found = _joined([row for row in rows if not _interval_of(row)], labels)
    for interval in intervals:
        name, owner = _interval_of(interval), _owner(interval, found)
        if owner is None:
            place = sum(row.section <= interval.section for row in found)
            label = interval.label.removesuffix(name) + labels.get(name, name)
            found.insert(place, replace(interval, label=label))
            continue
        place = found.index(owner) + 1
        while place < len(found) and _interval_of(found[place]):
            place += 1
        label = interval.label
        if owner.label in labels.values():
            label = label.removesuffix(name) + owner.label
        found.insert(place, replace(interval, section=owner.section, label=label))
    return _joined(found, labels)


def _joined(rows: Sequence[Row], labels: Mapping[str, str]) -> list[Row]:
    """Label the rows, and join those that the user gave one label."""
    found: list[Row] = []
    by_label: dict[str, list[Row]] = {}
    given = set(labels.values())
    for row in rows:
        label = next((labels[name] for name in row.names if name in labels), row.label)
        alike = by_label.setdefault(label, []) if label in given or _interval_of(row) else []
        if free := [other for other in alike if other.can_take(row)]:
            free[0].cells |= row.cells
        else:
            found.append(Row(row.section, label, dict(row.cells)))
            alike.append(found[-1])
    return found


def _interval_of(row: Row) -> str:
    return next(iter(row.cells.values())).interval_of


def _owner(interval: Row, rows: Sequence[Row]) -> Row | None:
    """Find the coefficient or the effect that an interval is for."""
    name = _interval_of(interval)
    # An effect's row is named in words or by its player, as "state dependence" or "lcc".
    as_effect = name.removeprefix("interaction."), name.replace("_", " ")
    for row in rows:
        for entry in row.cells.values():
            if entry.section == Section.COEFFICIENTS and entry.name == name:
                return row
            # A marginal effect has its regressor's name, but is not what the interval is for.
            if entry.section == Section.EFFECTS and not entry.regressor and entry.name in as_effect:
                return row
    return None
