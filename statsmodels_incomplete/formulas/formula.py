"""A formula's right-hand side, with what it learnt from the data."""

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..inputs import Unchecked, Values, columns
from ..inputs.containers import named_column
from ..numerics.arrays import Array
from ..numerics.columns import Split, merged, pays, placed
from ..report.notes import Caveat
from .base_levels import lost_base, with_default_base
from .coding import Subterm, Term, choose_coding, encode, is_numerical, per_row
from .earlier import EARLIER_RULES
from .evaluation import Evaluator, Memory
from .expressions import Codes, Equation, declares_categories, plain_column, references
from .names import with_lost_functions
from .revision import Revision, respelt
from .variables import MOST_NUMERIC_LEVELS, Variable, check_categories, prepared

# Each row that the weights stand for is held in memory.
_MAX_REPEATED_ROWS = 10_000_000
# A term is evaluated again on so many rows, to see whether it depends on the others.
_PROBED_ROWS = 50
# Python's own logic, and chained comparisons, need one truth value and not a column of them.
_PYTHON_LOGIC = re.compile(r"\b(and|or|not|if)\b|[<>=]=?[^()<>=]+[<>]")


# A term, one of its blocks with that block's columns, and the coded values of its factors.
_Block = tuple[Term, Subterm, slice, Mapping[str, Array]]


@dataclass(frozen=True, eq=False)
class Factor:
    """One piece of code in a formula. ``levels`` is None if it gives numbers.

    It is ``relative`` if its value in a row depends on other rows in a way that was not learnt.
    """

    levels: list[Hashable] | None
    memory: Memory
    relative: bool


@dataclass(frozen=True, eq=False)
class Formula:
    """Everything needed to build the same columns from new data.

    ``namespace`` has the caller's names that the formula uses. ``caveats`` are doubts about the
    terms, for the call that builds the model. ``rules`` is the number of an earlier saved format,
    if the formula was fitted under it. ``lost_bases`` shows, by factor, the base level that its
    contrast names although no row in use has it.
    """

    text: str
    variables: dict[str, Variable]
    namespace: dict[str, Unchecked]
    factors: dict[str, Factor]
    terms: tuple[Term, ...]
    names: tuple[str, ...]
    caveats: tuple[Caveat, ...] = ()
    rules: int | None = None
    revision: Revision = field(default_factory=Revision)
    lost_bases: dict[str, str] = field(default_factory=dict)

    @classmethod
    def learn(
        cls,
        equation: Equation,
        frame: pd.DataFrame,
        known: Mapping[str, Variable],
        namespace: dict[str, Unchecked],
        counts: Array | None,
        learnt: Mapping[str, Factor] | None,
        data: pd.DataFrame | None,
    ) -> tuple["Formula", dict[str, Values]]:
        """Learn levels, means and knots from ``frame``, and return each factor's value too.

        ``known`` describes the variables whose dtype does not, and ``counts`` repeats the rows.
        Factors that have been ``learnt`` on these very rows are only evaluated. ``data`` has all
        the user's rows, if they are known.
        """
        variables = {name: known.get(name) or Variable.of(frame[name]) for name in frame}
        names_in_scope = with_lost_functions(namespace)
        values, memories, relative, caveats = {}, {}, {}, list(equation.caveats)
        lost = {}
        for code in equation.codes:
            name = plain_column(code)
            if name in variables and not variables[name].is_number:
                caveats += check_categories(frame[name])
            start = partial(Evaluator, code, variables=variables, names=names_in_scope)
            with explained(code, frame):
                if learnt and code in learnt:
                    memories[code], relative[code] = learnt[code].memory, learnt[code].relative
                    values[code] = start(frame, memory=memories[code]).value()
                else:
                    values[code], memories[code], relative[code] = _learn(
                        start, code, frame, counts
                    )
                whole = partial(_in_all_rows, start, code, memories[code], variables, data)
                if (base := lost_base(values[code], whole)) is not None:
                    values[code], lost[code] = with_default_base(values[code]), columns.shown(base)
        with explained(equation.text, frame):
            terms, names, levels = choose_coding(equation.text, equation.terms, values)
        factors = {}
        for code, value in values.items():
            computed = plain_column(code, through_c=True) is None
            if computed and levels[code] and not declares_categories(code):
                text = [level for level in levels[code] or () if isinstance(level, str)]
                is_categorical = isinstance(per_row(value).dtype, pd.CategoricalDtype)
                if len(text) > MOST_NUMERIC_LEVELS or not is_categorical:
                    columns.refuse_numeric_text(pd.Series(text, name=code, dtype=object))
                if any(frame[n].dtype == np.float32 for n in references(code)[0] if n in frame):
                    caveats += _empty_bin_caveats(code, per_row(value), levels[code] or [])
            factors[code] = Factor(levels[code], memories[code], relative[code])
        found = cls(equation.text, variables, namespace, factors, terms, names, tuple(caveats))
        return replace(found, lost_bases=lost), values

    def revised(self, revision: Revision, aliases: Mapping[str, str]) -> "Formula":
        """Give columns that came as arrays their order and names, and show code by its alias."""
        own, spans = revision.column_codes, self.term_columns()
        places = {code: place for place, code in enumerate(own)}
        terms = sorted(self.terms, key=lambda term: places.get(term.name, len(places)))
        names = [self.names[j] for term in terms for j in spans[term.name]]
        shown = tuple(own.get(name) or respelt(name, aliases) for name in names)
        return replace(self, terms=tuple(terms), names=shown, revision=revision)

    def keeping(self, flags: Array) -> "Formula":
        """Return the formula that makes only the flagged columns."""
        terms, start = [], 0
        for term in self.terms:
            blocks = []
            for block in term.blocks:
                blocks.append(block.keeping(flags[start : start + block.width]))
                start += block.width
            if left := tuple(block for block in blocks if block.width):
                terms.append(Term(term.codes, left))
        return replace(self, terms=tuple(terms), names=tuple(compress(self.names, flags)))

    def columns_of(self, terms: Iterable[Codes]) -> list[int]:
        """Return the columns of some terms, in the order of those."""
        pairs = zip(self.terms, self.term_columns().values(), strict=True)
        spans = {frozenset(term.codes): span for term, span in pairs}
        return [column for term in terms for column in spans.get(frozenset(term), ())]

    def columns(self, frame: pd.DataFrame) -> Split:
        """Build every column from cleaned variables, with many dummies held sparse."""
        return self._split(self._blocks(frame, None), len(frame))

    def evaluate(self, frame: pd.DataFrame, values: Mapping[str, Values] | None = None) -> Array:
        """Build the matrix from cleaned variables, or from the factors' ``values`` on them.

        A row that evaluates to NaN stays as NaN.
        """
        matrix = np.empty((len(frame), len(self.names)), order="F")
        for term, block, span, coded in self._blocks(frame, None, values=values):
            block.fill(matrix.T[span], coded)
            _refuse_overflow(term, matrix[:, span])
        return matrix

    def evaluate_compactly(
        self, frame: pd.DataFrame, values: Mapping[str, Values]
    ) -> Array | Split:
        """Do as `evaluate` does, but keep the dummies of a factor with many levels sparse."""
        blocks = [block for term in self.terms for block in term.blocks]
        if not any(pays(block.width, len(frame)) and block.has_many_dummies() for block in blocks):
            return self.evaluate(frame, values)
        return merged(self._split(self._blocks(frame, None, values=values), len(frame)))

    def terms_reading(
        self, frame: pd.DataFrame, changed: Collection[str], levels_from: pd.DataFrame | None = None
    ) -> Split:
        """Build the columns of the terms that read ``changed``, and leave the others at 0.

        Factors that have levels are read from ``levels_from``, if it is given.
        """
        blocks = self._blocks(frame, self.factors_reading(changed), levels_from)
        return self._split(blocks, len(frame))

    def reevaluate(
        self,
        matrix: Array,
        frame: pd.DataFrame,
        changed: Collection[str],
        levels_from: pd.DataFrame | None = None,
    ) -> Array:
        """Return a copy of ``matrix`` in which the terms that read ``changed`` are built anew.

        Columns that a model added after the formula's own stay as they are.
        """
        matrix = np.array(matrix, order="F")
        built = self.terms_reading(frame, changed, levels_from)
        for places, _ in built.parts:
            matrix[:, places] = built[places].T
        return matrix

    def evaluate_new(self, data: pd.DataFrame) -> Array:
        """Build the matrix from a user's new data, cleaned as the fitted data were."""
        frame, complete = _complete_rows(data, self.variables)
        matrix = np.full((len(data), len(self.names)), np.nan)
        if complete.any():
            matrix[complete] = self.evaluate(frame)
        return matrix

    def unknown_levels(self, data: pd.DataFrame) -> Iterator[tuple[str, Hashable, Array]]:
        """Yield each factor and level of new data that the fit lacked, and flag its rows."""
        codes = [code for code, factor in self.factors.items() if factor.levels]
        frame, complete = _complete_rows(data, self.variables if codes else {})
        for code in codes if complete.any() else ():
            positions = np.full(len(data), -1)
            with explained(code, frame):
                positions[complete], found = pd.factorize(per_row(self._value(code, frame)))
            for position, level in enumerate(found):
                if level not in (self.factors[code].levels or ()):
                    yield code, level, positions == position

    @property
    def new_data_caveats(self) -> tuple[Caveat, ...]:
        """A warning for each term that new rows do not give its fitted meaning."""
        return tuple(
            Caveat(
                f"The term {code!r} depends on the other rows, and is computed again from the new "
                "ones, so it does not mean what it meant in the fit.",
                "Use center() or standardize(), which remember the fitted rows, or compute the "
                "column beforehand.",
            )
            for code, factor in self.factors.items()
            if factor.relative
        )

    def factors_reading(self, variables: Collection[str]) -> list[str]:
        """Return the code of each factor that reads one of ``variables``."""
        return [code for code in self.factors if set(references(code)[0]) & set(variables)]

    def columns_reading(self, variable: str) -> list[int]:
        """Return the columns of the terms that read ``variable``."""
        codes = set(self.factors_reading([variable]))
        spans = zip(self.terms, self.term_columns().values(), strict=True)
        return [column for term, span in spans if codes & set(term.codes) for column in span]

    def stands_alone(self, variable: str) -> bool:
        """Say whether a variable enters only as itself or as a factor, in no interaction."""
        codes = set(self.factors_reading([variable]))
        together = {code for term in self.terms if codes & set(term.codes) for code in term.codes}
        return all(plain_column(code, through_c=True) == variable for code in together)

    def is_spread(self, variable: str) -> bool:
        """Say whether a variable is in several terms, or in several columns that are no dummies."""
        codes = self.factors_reading([variable])
        terms = [term for term in self.terms if set(codes) & set(term.codes)]
        dummies = all(self.factors[code].levels for code in codes)
        return len(terms) > 1 or (not dummies and len(self.columns_reading(variable)) > 1)

    def base_level(self, code: str) -> int | None:
        """Return the position of the level that a factor's dummies omit, if they omit one."""
        for block in (block for term in self.terms for block in term.blocks):
            contrast = block.contrasts.get(code, np.eye(1))
            if np.isin(contrast, (0, 1)).all() and not contrast.any(axis=1).all():
                return int(contrast.any(axis=1).argmin())
        return None

    def omitted_level(self, code: str) -> Hashable | None:
        """Return the level that has no column of its own, in dummies or in a sum contrast."""
        for block in (block for term in self.terms for block in term.blocks):
            contrast = block.contrasts.get(code, np.eye(1))
            if len(contrast) > contrast.shape[1]:
                return (self.factors[code].levels or [])[(contrast > 0).any(axis=1).argmin()]
        return None

    def base_levels(self) -> dict[int, dict[str, Hashable]]:
        """Map each column to the omitted level of each factor in its term."""
        omitted = {
            code: factor.levels[base]
            for code, factor in self.factors.items()
            if factor.levels and (base := self.base_level(code)) is not None
        }
        spans = zip(self.terms, self.term_columns().values(), strict=True)
        return {
            j: {c: omitted[c] for c in t.codes if c in omitted} for t, span in spans for j in span
        }

    def term_columns(self) -> dict[str, range]:
        """Map each term's name to its columns."""
        stops = np.cumsum([term.width for term in self.terms]).tolist()
        pairs = zip(self.terms, stops, strict=True)
        return {term.name: range(stop - term.width, stop) for term, stop in pairs}

    def encoded(self, code: str, frame: pd.DataFrame, value: Values = None) -> Array:
        """Return one factor's columns, or the position of each row's level."""
        with explained(code, frame):
            value = self._value(code, frame) if value is None else value
            return encode(code, value, self.factors[code].levels, len(frame))

    def _value(self, code: str, frame: pd.DataFrame) -> Values:
        used = references(code)
        needed = {n: found for n, found in self.namespace.items() if n in (*used[0], *used[1])}
        names, kind = with_lost_functions(needed), EARLIER_RULES.get(self.rules, Evaluator)
        return kind(code, frame, self.variables, names, self.factors[code].memory).value()

    def _blocks(
        self,
        frame: pd.DataFrame,
        codes: Collection[str] | None,
        levels_from: pd.DataFrame | None = None,
        values: Mapping[str, Values] | None = None,
    ) -> Iterator[_Block]:
        """Yield the blocks of the terms that have any of ``codes``, or of all."""
        frame, coded = frame.reset_index(drop=True), {}
        for term, span in zip(self.terms, self.term_columns().values(), strict=True):
            if codes is not None and not any(code in codes for code in term.codes):
                continue
            for code in term.codes:
                if code not in coded:
                    smooth = levels_from is None or self.factors[code].levels is None
                    rows = frame if smooth else levels_from
                    coded[code] = self.encoded(code, rows, values[code] if values else None)
                    columns.refuse_infinity(coded[code], code)
            start = span.start
            for block in term.blocks:
                yield term, block, slice(start, start + block.width), coded
                start += block.width

    def _split(self, blocks: Iterator[_Block], length: int) -> Split:
        pieces = []
        for term, block, span, coded in blocks:
            built = block.columns(coded, length)
            if isinstance(built, np.ndarray):
                _refuse_overflow(term, built.T)
            pieces.append((np.arange(span.start, span.stop), built))
        return placed(pieces, (len(self.names), length))


def _complete_rows(
    data: pd.DataFrame, variables: Mapping[str, Variable]
) -> tuple[pd.DataFrame, Array]:
    """Read a user's columns as the fitted ones were. Return the complete rows, and flag them."""
    read = {name: kind.read(named_column(data, name)) for name, kind in variables.items()}
    frame = pd.DataFrame(read, index=pd.RangeIndex(len(data)))
    complete = frame.notna().all(axis=1).to_numpy()
    return prepared(frame[complete]), complete


def _in_all_rows(
    start: Callable[..., Evaluator],
    code: str,
    memory: Memory,
    variables: Mapping[str, Variable],
    data: pd.DataFrame | None,
) -> Values | None:
    """Evaluate a factor on all of the user's rows, unless they lack its variables or are unfit."""
    if data is None:
        return None
    read = {name: kind for name, kind in variables.items() if name in references(code)[0]}
    try:
        frame = _complete_rows(data, read)[0]
        with explained(code, frame), np.errstate(all="ignore"):
            return start(frame, memory=memory).value()
    except DataError:
        return None


def _refuse_overflow(term: Term, matrix: Array) -> None:
    if len(term.codes) > 1:
        columns.refuse_infinity(matrix, term.name)


@contextmanager
def explained(code: str, frame: pd.DataFrame) -> Iterator[None]:
    """Turn whatever a user's code raises into an error that names the likeliest cause."""
    try:
        yield
    except (DataError, MemoryError, Warning):
        raise
    except Exception as error:
        cause = str(getattr(error, "message", error))
        for name in frame.select_dtypes(exclude="category"):
            if name in code and f"C({name}" not in code:
                columns.refuse_numeric_text(frame[name])
        if isinstance(error, ValueError) and _PYTHON_LOGIC.search(code):
            cause += " Join conditions as in I((a > 0) & (b > 0)), with | for 'or'."
        raise DataError(f"{code!r} cannot be evaluated on these data: {cause}") from error


def _learn(
    start: Callable[..., Evaluator], code: str, frame: pd.DataFrame, counts: Array | None
) -> tuple[Values, Memory, bool]:
    """Return a factor's value, what it learnt, and whether it is relative."""
    first = start(frame)
    value, memory = first.value(), first.memory
    if plain_column(code, through_c=True) is not None or (first.is_rowwise() and not memory):
        return value, memory, False
    probe = partial(start, memory=memory, guarded=first.overflowed)
    relative = _is_relative(probe, frame, value, bool(memory.summaries))
    if relative and memory.summaries:
        # Remembering did not help, so new rows get what patsy would give them.
        memory.summaries.clear()
        relative = _is_relative(probe, frame, value, False)
    if counts is not None and memory:
        weighted = start(_repeated(frame, counts, code))
        weighted.value()
        memory = Memory(weighted.memory.transforms, memory.summaries and weighted.memory.summaries)
        value = start(frame, memory=memory).value()
    return value, memory, relative


def _is_relative(
    start: Callable[..., Evaluator], frame: pd.DataFrame, value: Values, has_summaries: bool
) -> bool:
    """Say whether some rows, or one, get other values when taken apart from the rest."""
    if len(frame) < 2 or np.shape(per_row(value))[:1] != (len(frame),):
        return False
    # Growing steps fall in with no pattern of the rows, such as a panel's periods.
    count = min(_PROBED_ROWS, len(frame) // 2)
    some = np.unique(np.geomspace(1, len(frame), count).astype(int)) - 1
    found = np.asarray(per_row(value).take(some, axis=0))
    # A middling value is neither the least nor the greatest, which a function may divide by.
    numbers = found.dtype.kind in "biuf"
    distinct = np.unique(found, return_index=True, axis=0)[1] if numbers else [len(some) - 1]
    # In single precision, even the order in which a product of matrices is summed shows.
    tolerance = 1e-6 if np.float32 in list(frame.dtypes) else 1e-9
    for chosen in (slice(None), [distinct[len(distinct) // 2]]):
        part, together = frame.iloc[some[chosen]].reset_index(drop=True), found[chosen]
        try:
            with np.errstate(all="ignore"):
                alone = np.asarray(per_row(start(part).value()))
            if is_numerical(value):
                scale = np.nanmax(np.abs(together), initial=0)
                same = np.isclose(alone, together, rtol=0, atol=tolerance * scale, equal_nan=True)
            else:
                same = (alone == together) | (pd.isna(alone) & pd.isna(together))
        except Exception:
            # Quantiles of a few rows can fail, and new data will show that error itself. But a
            # supposed summary may be to blame, such as one with an entry for all rows but one.
            same = len(part) == 1 or not has_summaries
        if not np.all(same):
            return True
    return False


def _empty_bin_caveats(code: str, value: Values, levels: list[Hashable]) -> Iterator[Caveat]:
    """Warn of a bin that is left out because no value in single precision fell into it."""
    bins = getattr(value.dtype, "categories", ())
    empty = [level for level in bins if isinstance(level, pd.Interval) and level not in levels]
    if not empty:
        return
    yield Caveat(
        f"No row falls in the bin {empty[0]} of {code!r}, so it is left out. pandas cuts a float32 "
        "column in double precision, where its 0.1 is above an edge of 0.1.",
        "If rows lie on the edges, put the edges between the values.",
    )


def _repeated(frame: pd.DataFrame, counts: Array, code: str) -> pd.DataFrame:
    if counts.sum() > _MAX_REPEATED_ROWS:
        raise DataError(
            f"{code!r} centres or splines a variable, which takes the repeated rows, and "
            f"freq_weights sum to over {_MAX_REPEATED_ROWS:,}. Compute that column beforehand."
        )
    read = frame[[name for name in frame if name in references(code)[0]]]
    return read.loc[frame.index.repeat(counts.astype(np.int64))].reset_index(drop=True)
