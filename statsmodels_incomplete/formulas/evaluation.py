"""Evaluating one factor of a formula, such as ``I(x**2)`` or ``C(g, Sum)``.

The code runs on the user's own columns. It is first rewritten, so that operators and calls go
through `operators`, and so that a summary such as ``x.mean()`` is learnt and then remembered.
"""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ..exceptions import DataError
from ..inputs import Unchecked, Values
from . import operators
from .expressions import (
    BUILTINS,
    FORMULA_FILE,
    bound_names,
    called_name,
    is_arithmetic,
    name_of,
    outer_operands,
    parse,
    references,
)
from .variables import Variable

# A value with more entries is no summary such as a mean or some knots, and is not remembered.
_LARGEST_SUMMARY = 1000
_COUNTS_OF_ROWS = ("len", "size", "shape", "count")
_SMOOTH_OPERATIONS = (
    *("Add", "Sub", "Mult", "Div", "Pow", "USub", "power", "square", "mean", "std"),
    *("I", "center", "standardize", "scale", "bs", "cr", "cc"),
)
_OPERATIONS_ON_LEVELS = ("C", "I", *operators.ARITHMETIC)


@dataclass
class Memory:
    """What a factor learnt: its transforms' states from left to right, and summaries by code."""

    transforms: list[dict[str, Values]] = field(default_factory=list)
    summaries: dict[str, Values] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.transforms or self.summaries)


class RowFunction:
    """A function of the package's own. It works row by row, and minds integers by itself."""


class Evaluator(ast.NodeTransformer):
    """One run of ``code`` on the ``variables`` of a frame, with the caller's ``names``.

    Without a ``memory`` it learns one. Unless ``guarded``, calls are not checked for overflow.
    """

    def __init__(
        self,
        code: str,
        frame: pd.DataFrame,
        variables: Mapping[str, Variable],
        names: Mapping[str, Unchecked],
        memory: Memory | None = None,
        guarded: bool = True,
    ) -> None:
        self.code, self.frame, self.tree = code.strip(), frame, parse(code)
        self.guarded, self.overflowed = guarded, False
        self.bound = bound_names(self.tree)
        self.variables = {n: v for n, v in variables.items() if n not in self.bound}
        self.scope = {**BUILTINS, **names}
        self.learning, self.memory = memory is None, Memory() if memory is None else memory
        # Single precision would ruin a polynomial. Anywhere else, more digits could move a value
        # across a threshold: Stata's 0.1 is then greater than the 0.1 that was typed.
        smooth = [name for name in _SMOOTH_OPERATIONS if self.scope.get(name) is BUILTINS.get(name)]
        self.widened = outer_operands(self.tree, smooth)
        # Integers that are held as floats, as under a subset, keep the names that floats give.
        self.as_held = outer_operands(self.tree, _OPERATIONS_ON_LEVELS)
        stateful = [
            node.func
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Call)
            and hasattr(self.scope.get(name_of(node.func) or ""), "__patsy_stateful_transform__")
        ]
        self.stateful = sorted(stateful, key=lambda node: (node.lineno, node.col_offset))
        if self.learning:
            self.memory.transforms = [{} for _ in stateful]

    def value(self) -> Values:
        """Run the code."""
        tree = ast.fix_missing_locations(ast.Expression(self.visit(self.tree)))
        return eval(compile(tree, FORMULA_FILE, "eval"), self.scope)

    # Rewriting

    def visit(self, node: ast.AST) -> Unchecked:
        text = self._text(node) if isinstance(node, ast.Call | ast.BinOp) else ""
        if text in self.memory.summaries:
            rewritten = self._call(lambda: self.memory.summaries[text])
        elif text and self.learning and self._may_summarise(node):
            parts = {self._text(part) for part in ast.walk(node)}
            rewritten = self._call(partial(self._remember, text, parts), super().visit(node))
        else:
            rewritten = super().visit(node)
        return self._call(operators.widen, rewritten) if node in self.widened else rewritten

    def visit_Name(self, node: ast.expr) -> ast.expr:
        name = name_of(node) or ""
        if name not in self.variables:
            return ast.Name(name, getattr(node, "ctx", ast.Load()))
        return self._call(partial(self._column, name, node in self.as_held))

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return self._operation(node, node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return self._operation(node, node.operand)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        parts = [node.left, *node.comparators]
        read = [self.variables[name] for name in map(name_of, parts) if name in self.variables]
        by_label = self._texts(node) or not all(variable.is_number for variable in read)
        first, *others = (
            self._call(partial(self._labelled, name_of(part) or "", ordered=True))
            if by_label and self._labels(part)
            else self.visit(part)
            for part in parts
        )
        return ast.Compare(first, node.ops, others)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr in ("str", "cat") and self._labels(node.value):
            name = name_of(node.value) or ""
            node.value = self._call(partial(self._labelled, name, ordered=node.attr == "cat"))
            return node
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if name_of(node) is not None:
            return self.visit_Name(node)
        self._pass_labels(node)
        callee, args = node.func, [*map(self.visit, node.args)]
        if callee in self.stateful:
            function = self.scope[name_of(callee) or ""]
            callee = self._name(partial(self._transform, function, self.stateful.index(callee)))
        elif self.guarded and not self._is_safe(name_of(callee) or ""):
            callee, args = self._name(self._guard), [self.visit(callee), *args]
        else:
            callee = self.visit(callee)
        return ast.Call(callee, args, [*map(self.visit, node.keywords)])

    def _is_safe(self, function: str) -> bool:
        return function in ("I", "C") or isinstance(self.scope.get(function), RowFunction)

    def is_rowwise(self) -> bool:
        """Say whether it is plain from the code that no row's value depends on another's."""
        own = [name for name in ("I", "Q") if self.scope[name] is BUILTINS[name]]
        own += [name for name, found in self.scope.items() if isinstance(found, RowFunction)]
        return is_arithmetic(self.code, own) and set(references(self.code)[0]) <= set(
            self.variables
        )

    def _operation(self, node: ast.BinOp | ast.UnaryOp, *operands: ast.expr) -> ast.AST:
        name = type(node.op).__name__
        if name in operators.LOGIC:
            function = partial(operators.combine, name, self.code)
        elif name in operators.ARITHMETIC:
            function = partial(operators.calculate, name)
        else:
            return self.generic_visit(node)
        return self._call(function, *map(self.visit, operands))

    def _may_summarise(self, node: ast.AST) -> bool:
        return self.bound.isdisjoint(map(name_of, ast.walk(node))) and self._reads_values(node)

    def _reads_values(self, node: ast.AST) -> bool:
        """Say whether a node reads a column for more than the number of its rows."""
        parts = list(ast.iter_child_nodes(node))
        word = called_name(node) if isinstance(node, ast.Call) else getattr(node, "attr", None)
        if word in _COUNTS_OF_ROWS:
            parts = [part for part in parts if name_of(part) is None]
        return name_of(node) in self.variables or any(map(self._reads_values, parts))

    def _pass_labels(self, node: ast.Call) -> None:
        """Give a treatment's own labels to a call that names one, as ``d.isin(["yes"])`` does."""
        texts = self._texts(node)

        def labelled(part: ast.expr) -> ast.expr:
            if texts.isdisjoint(self._labels(part)):
                return part
            return self._call(partial(self._labelled, name_of(part) or "", ordered=False))

        if isinstance(node.func, ast.Attribute):
            node.func.value = labelled(node.func.value)
        if name_of(node.func) == "C" and node.args:
            node.args[0] = labelled(node.args[0])

    def _labels(self, node: ast.AST) -> tuple[Unchecked, ...]:
        zeros, ones = self.variables.get(name_of(node) or "", Variable()).labels
        return (*zeros, *ones)

    def _texts(self, node: ast.AST) -> set[str]:
        """Return the text that a node holds, or reads from the caller's names."""
        name = name_of(node)
        if name is None and not isinstance(node, ast.Constant):
            return set().union(*map(self._texts, ast.iter_child_nodes(node)))
        if name in self.variables:
            return set()
        value = node.value if isinstance(node, ast.Constant) else self.scope.get(name or "")
        items = value if isinstance(value, list | tuple | set | dict) else [value]
        return {item for item in items if isinstance(item, str)}

    def _text(self, node: ast.AST) -> str:
        return ast.get_source_segment(self.code, node) or ""

    def _name(self, function: Callable[..., Values]) -> ast.Name:
        name = f"<step {len(self.scope)}>"
        self.scope[name] = function
        return ast.Name(name, ast.Load())

    def _call(self, function: Callable[..., Values], *arguments: ast.expr) -> ast.Call:
        return ast.Call(self._name(function), list(arguments), [])

    # Running

    def _column(self, name: str, as_held: bool) -> pd.Series:
        column = self.frame[name]
        if not (as_held and self.variables[name].kind == "integer"):
            column = self.variables[name].in_own_type(column)
        # A copy, so that a function that works in place cannot change the model's data.
        return column if isinstance(self.tree, ast.Name) else column.copy()

    def _guard(self, function: Callable[..., Values], /, *args: Values, **kwargs: Values) -> Values:
        value, overflowed = operators.call(function, args, kwargs)
        self.overflowed |= overflowed
        return value

    def _labelled(self, name: str, ordered: bool) -> pd.Series:
        zeros, ones = self.variables[name].labels
        if max(len(zeros), len(ones)) > 1:
            raise DataError(
                f"The term {self.code!r} reads the labels of {name!r}, which spells one answer in "
                f"several ways: {[*zeros, *ones]}. Compare it with 0 or 1."
            )
        labels = [zeros[0] if zeros else 0, ones[0] if ones else 1]
        column = pd.Series(pd.Categorical.from_codes(self.frame[name], labels, ordered=True))
        return column if ordered else column.astype(object)

    def _transform(self, function: Values, number: int, *args: Values, **kwargs: Values) -> Values:
        transform = function.__patsy_stateful_transform__()
        if self.learning:
            transform.memorize_chunk(*args, **kwargs)
            transform.memorize_finish()
            self.memory.transforms[number] = {n: _portable(v) for n, v in vars(transform).items()}
        vars(transform).update(self.memory.transforms[number])
        return transform.transform(*args, **kwargs)

    def _remember(self, text: str, parts: set[str], value: Values) -> Values:
        """Keep a small value that has no entry for each row, in place of its ``parts``."""
        summaries = self.memory.summaries
        if isinstance(value, np.ndarray | pd.Series):
            small = value.size <= _LARGEST_SUMMARY and len(self.frame) not in value.shape
        else:
            small = pd.api.types.is_scalar(value)
        if small:
            for part in parts:
                if self.code.count(part) == text.count(part):  # It is used nowhere else.
                    summaries.pop(part, None)
            summaries[text] = value
        return value


def _portable(value: Values) -> Values:
    """Replace extended precision, whose bytes differ between machines."""
    if getattr(value, "dtype", None) == np.longdouble:
        return np.asarray(value, dtype=float)
    return value
