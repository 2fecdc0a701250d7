"""What the pieces of a formula refer to: columns of the data, or the caller's own names."""

import ast
from dataclasses import dataclass
from typing import Any

import patsy
import patsy.builtins

from ..exceptions import DataError

BUILTINS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}


@dataclass(frozen=True)
class Equation:
    """A parsed formula. ``response`` is the code left of the tilde, if there is any."""

    text: str
    response: str | None
    terms: tuple[Any, ...]

    @classmethod
    def parse(cls, text: Any) -> "Equation":
        """Parse ``text``, and refuse more than one response."""
        if not isinstance(text, str):
            raise DataError(f"A formula must be text such as 'y ~ x', not {type(text).__name__}.")
        try:
            description = patsy.ModelDesc.from_formula(text)
        except (patsy.PatsyError, SyntaxError) as error:
            raise DataError(f"The formula {text!r} cannot be read: {error}") from error
        left = [factor.code for term in description.lhs_termlist for factor in term.factors]
        if len(left) > 1:
            raise DataError(f"{text!r} has {len(left)} outcomes. Write one formula for each.")
        if not description.rhs_termlist:
            raise DataError(f"{text!r} has no regressor. Write '~ 1' for an intercept alone.")
        return cls(text, left[0] if left else None, tuple(description.rhs_termlist))

    @property
    def codes(self) -> list[str]:
        """The code of each factor on the right."""
        return list(dict.fromkeys(factor.code for term in self.terms for factor in term.factors))


def references(code: str) -> tuple[list[str], list[str]]:
    """Return the names that ``code`` reads as values, and those that it calls."""
    nodes = list(ast.walk(_parse(code)))
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    values: list[str] = []
    functions: list[str] = []
    for node in nodes:
        name = _column_name(node)
        if name is not None and name not in bound:
            (functions if node in called else values).append(name)
    return values, functions


def plain_column(code: str, *, through_c: bool = False) -> str | None:
    """Return the column that ``code`` stands for, if it is only a name, ``Q()`` or ``C()``."""
    node = _parse(code)
    if through_c and _is_call(node, "C"):
        node = node.args[0]
    return _column_name(node)


def declares_categories(code: str) -> bool:
    """Say whether ``code`` is a call of ``C()``."""
    return _is_call(_parse(code), "C")


def _parse(code: str) -> Any:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError as error:
        raise DataError(
            f"The term {code!r} cannot be read. Write a name with spaces or symbols as Q('...')."
        ) from error


def _column_name(node: Any) -> str | None:
    if isinstance(node, ast.Name):
        return node.id
    if _is_call(node, "Q") and isinstance(node.args[0], ast.Constant):
        return str(node.args[0].value)
    return None


def _is_call(node: Any, name: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == name and bool(node.args)
