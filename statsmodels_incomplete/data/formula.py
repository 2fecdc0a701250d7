"""A formula's right-hand side, with what it learnt from the data, in a form that can be stored."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..exceptions import DataError
from ..numerics.arrays import Array
from . import columns
from .expressions import Equation, declares_categories, plain_column
from .tables import named_column

MAX_COLUMNS = 2000
_MAX_REPEATED_ROWS = 10_000_000
# patsy lets the last three through when a column has a type that it does not expect.
_PATSY_ERRORS = (patsy.PatsyError, AttributeError, TypeError, ValueError)


@dataclass(frozen=True, eq=False)
class Formula:
    """Everything needed to build the same columns from new data.

    patsy's own record cannot be pickled, so ``factors`` and ``terms`` hold it as plain values.
    ``namespace`` has the caller's names that the formula uses, and ``binary`` the variables that
    are read as 0/1 because they are also outcomes.
    """

    text: str
    variables: tuple[str, ...]
    binary: tuple[str, ...]
    namespace: dict[str, Any]
    factors: dict[str, dict[str, Any]]
    terms: list[tuple[list[str], list[dict[str, Any]]]]
    names: tuple[str, ...]

    @classmethod
    def learn(
        cls,
        equation: Equation,
        frame: pd.DataFrame,
        binary: tuple[str, ...],
        namespace: dict[str, Any],
        weights: Array | None,
    ) -> "Formula":
        """Learn levels, means and knots from ``frame``, which holds the equation's variables."""
        for code in equation.codes:
            name = plain_column(code, through_c=True)
            if name in frame and (declares_categories(code) or not columns.is_numeric(frame[name])):
                if not declares_categories(code):
                    columns.check_categories(frame[name])
                _refuse_width(f"The term {code!r}", frame[name].nunique())
        info = _design_info(equation, frame, namespace)
        if weights is not None and any(f.state["transforms"] for f in info.factor_infos.values()):
            info = _design_info(equation, _repeated(frame, weights, equation), namespace)
        _refuse_width(repr(equation.text), len(info.column_names))
        factors = {f.code: _describe_factor(i) for f, i in info.factor_infos.items()}
        terms = [
            ([factor.code for factor in term.factors], [_describe_subterm(s) for s in subterms])
            for term, subterms in info.term_codings.items()
        ]
        variables, names = tuple(frame.columns), tuple(info.column_names)
        return cls(equation.text, variables, binary, namespace, factors, terms, names)

    def evaluate(self, frame: pd.DataFrame, fallback: Mapping[str, Any] | None = None) -> Array:
        """Build the matrix from cleaned variables. A row that evaluates to NaN stays as NaN."""
        frame = frame.reset_index(drop=True)
        info = self._rebuild(fallback or {})
        for name in frame.select_dtypes("category"):
            levels = self.factors.get(name, {}).get("categories")
            if levels != list(frame[name].cat.categories):
                frame[name] = frame[name].astype(object)
        try:
            built = patsy.build_design_matrices([info], frame, return_type="dataframe")[0]
        except _PATSY_ERRORS as error:
            raise _evaluation_error(self.text, frame, error) from error
        matrix = np.array(built.reindex(frame.index), dtype=float, order="F")
        for name, column in zip(self.names, matrix.T, strict=True):
            columns.refuse_infinity(column, name)
        return matrix

    def evaluate_new(self, data: pd.DataFrame, fallback: Mapping[str, Any]) -> Array:
        """Build the matrix from a user's new data, cleaned as the fitted data were."""
        frame = pd.DataFrame(index=pd.RangeIndex(len(data)))
        for name in self.variables:
            column = named_column(data, name)
            if name in self.binary:
                codes = pd.Series(columns.read_binary(column))
                frame[name] = codes.astype("Int64").mask(codes == columns.MISSING_CODE)
            else:
                frame[name] = columns.clean_variable(column)
        complete = frame.notna().all(axis=1).to_numpy()
        matrix = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            matrix[complete] = self.evaluate(prepared(frame[complete]), fallback)
        return matrix

    def term_columns(self) -> dict[str, range]:
        """Map each term's name to its columns."""
        spans, start = {}, 0
        for codes, subterms in self.terms:
            stop = start + sum(subterm["width"] for subterm in subterms)
            spans[":".join(codes) or "Intercept"], start = range(start, stop), stop
        return spans

    def _rebuild(self, fallback: Mapping[str, Any]) -> Any:
        environment = patsy.EvalEnvironment([self.namespace, fallback])
        infos = {}
        for code, saved in self.factors.items():
            factor = patsy.EvalFactor(code)
            state: dict[str, Any] = {}
            factor.memorize_passes_needed(state, environment)
            for transform, learnt in zip(
                state["transforms"].values(), saved["learnt"], strict=True
            ):
                vars(transform).update(learnt)
            infos[factor] = patsy.FactorInfo(
                factor, saved["type"], state, saved["width"], saved["categories"]
            )
        codings = OrderedDict(
            (patsy.Term(map(patsy.EvalFactor, codes)), [_restore_subterm(s) for s in subterms])
            for codes, subterms in self.terms
        )
        return patsy.DesignInfo(list(self.names), infos, codings)


def prepared(frame: pd.DataFrame) -> pd.DataFrame:
    """Give complete rows the dtypes that patsy reads, and number them from 0."""
    frame = frame.reset_index(drop=True)
    return pd.DataFrame({name: columns.for_patsy(frame[name]) for name in frame}, index=frame.index)


def _design_info(equation: Equation, frame: pd.DataFrame, namespace: dict[str, Any]) -> Any:
    environment = patsy.EvalEnvironment([namespace])
    try:
        return patsy.design_matrix_builders([equation.terms], lambda: iter([frame]), environment)[0]
    except _PATSY_ERRORS as error:
        raise _evaluation_error(equation.text, frame, error) from error


def _evaluation_error(text: str, frame: pd.DataFrame, error: Exception) -> DataError:
    message = getattr(error, "message", str(error))
    if "level" not in message:
        for name in frame.select_dtypes(exclude="category"):
            if f"C({name}" not in text:
                columns.refuse_numeric_text(frame[name])
    return DataError(f"The formula {text!r} cannot be evaluated on these data: {error}")


def _repeated(frame: pd.DataFrame, weights: Array, equation: Equation) -> pd.DataFrame:
    if weights.sum() > _MAX_REPEATED_ROWS:
        raise DataError(
            f"{equation.text!r} centres or splines a variable, which takes the repeated rows, and "
            f"freq_weights sum to over {_MAX_REPEATED_ROWS:,}. Compute that column beforehand."
        )
    return frame.loc[frame.index.repeat(weights.astype(np.int64))].reset_index(drop=True)


def _refuse_width(what: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise DataError(
            f"{what} makes {width:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Merge categories, or leave out a variable that only identifies rows."
        )


def _describe_factor(info: Any) -> dict[str, Any]:
    code = info.factor.code
    if info.categories and plain_column(code, through_c=True) is None:
        _refuse_width(f"The term {code!r}", len(info.categories))
        if isinstance(info.categories[0], str) and not declares_categories(code):
            columns.refuse_numeric_text(pd.Series(info.categories, name=code, dtype=object))
    return {
        "type": info.type,
        "width": info.num_columns,
        "categories": None if info.categories is None else list(info.categories),
        "learnt": [
            {name: _portable(value) for name, value in vars(transform).items()}
            for transform in info.state["transforms"].values()
        ],
    }


def _portable(value: Any) -> Any:
    """Replace extended precision, whose bytes differ between machines."""
    if getattr(value, "dtype", None) == np.longdouble:
        return np.asarray(value, dtype=float)
    return value


def _describe_subterm(subterm: Any) -> dict[str, Any]:
    return {
        "codes": [factor.code for factor in subterm.factors],
        "width": subterm.num_columns,
        "contrasts": {
            factor.code: (contrast.matrix, list(contrast.column_suffixes))
            for factor, contrast in subterm.contrast_matrices.items()
        },
    }


def _restore_subterm(saved: dict[str, Any]) -> Any:
    contrasts = {
        patsy.EvalFactor(code): patsy.ContrastMatrix(*contrast)
        for code, contrast in saved["contrasts"].items()
    }
    return patsy.SubtermInfo([*map(patsy.EvalFactor, saved["codes"])], contrasts, saved["width"])
