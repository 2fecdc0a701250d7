"""The rules by which earlier releases evaluated terms, since saved coefficients belong to them."""

import ast
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..inputs import Values
from .coding import is_numerical
from .evaluation import Evaluator
from .expressions import declares_categories, name_of
from .operators import kind_of, widen


class _Widened(Evaluator):
    """Functions got single precision as double, and nothing checked them for overflow."""

    def _column(self, name: str, as_held: bool) -> pd.Series:
        return widen(self.frame[name]).copy()

    def _guard(self, function: Callable[..., Values], /, *args: Values, **kwargs: Values) -> Values:
        return function(*args, **kwargs)


class _Format1(_Widened):
    """Operators were Python's own, and categories had no order."""

    def _operation(self, node: ast.BinOp | ast.UnaryOp, *operands: ast.expr) -> ast.AST:
        return self.generic_visit(node)

    def _column(self, name: str, as_held: bool) -> pd.Series:
        column = super()._column(name, as_held)
        return column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column


class _Format2(_Widened):
    """A term with a call got integers as floats, unless it plainly wanted text or levels."""

    def value(self) -> Values:
        nodes = list(ast.walk(self.tree))
        read = {name_of(node) for node in nodes}
        whole = [n for n in self.variables if n in read and self.frame[n].dtype.kind in "bi"]
        calls = [n for n in nodes if isinstance(n, ast.Call) and name_of(n.func) not in ("I", "Q")]
        as_text = "str" in read or any(getattr(node, "attr", None) == "str" for node in nodes)
        if not (whole and calls) or as_text or declares_categories(self.code):
            return super().value()
        exact = {name: float for name in whole if self.frame[name].abs().max() < 2**53}
        on_floats = _Format2(
            self.code, self.frame.astype(exact), self.variables, self.scope, self.memory
        )
        try:
            given = super().value()
        except (TypeError, ValueError):
            return Evaluator.value(on_floats)
        try:
            floats = Evaluator.value(on_floats)
        except Exception:  # The user's function needs integers, say as positions.
            return given
        numbers = is_numerical(floats) and is_numerical(given)
        flags = kind_of(given) == "b" and kind_of(floats) in "bf"
        return floats if numbers or (flags and not np.array_equal(given, floats)) else given

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        """A column that was compared with constants kept its single precision."""
        read = {name for name in map(name_of, ast.walk(node)) if name in self.variables}
        single = [name for name in read if self.variables[name].kind == "single"]
        if single and len(read) == 1:
            column = self._call(partial(self.frame[single[0]].astype, np.float32))
            node.left, *node.comparators = (
                column if name_of(part) in read else part for part in (node.left, *node.comparators)
            )
        return super().visit_Compare(node)


EARLIER_RULES: dict[int | None, type[Evaluator]] = {1: _Format1, 2: _Format2}
