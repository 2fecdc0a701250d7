"""Parsing a formula, and finding what its pieces refer to."""

import ast
import keyword
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import patsy
import patsy.builtins
from patsy.infix_parser import ParseNode
from patsy.parse_formula import parse_formula

from ..exceptions import DataError
from ..inputs import Unchecked
from ..inputs.spelling import syntax_hint
from ..report.notes import Caveat

BUILTINS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}

# What a traceback calls the file of a formula's code.
FORMULA_FILE = "<formula>"
# The codes of a term's factors. The intercept has none.
Codes = tuple[str, ...]


@dataclass(frozen=True)
class Equation:
    """A parsed formula. ``response`` is the code left of the tilde, if there is any."""

    text: str
    response: str | None
    terms: tuple[Codes, ...]

    @classmethod
    def parse(cls, text: Unchecked) -> "Equation":
        """Parse ``text``, and refuse more than one response."""
        if not isinstance(text, str):
            raise DataError(f"A formula must be text such as 'y ~ x', not {type(text).__name__}.")
        return _parsed(text)

    @property
    def codes(self) -> list[str]:
        """The code of each factor on the right."""
        return list(dict.fromkeys(code for term in self.terms for code in term))

    @cached_property
    def caveats(self) -> tuple[Caveat, ...]:
        """A warning for each power that patsy reads as the variable itself."""
        return tuple(
            Caveat(
                f"In a formula, {written} crosses {name} with itself, which leaves {name} alone.",
                f"For a power, write I({name}**{power}).",
            )
            for written, name, power in _lost_powers(parse_formula(self.text))
        )


@lru_cache(maxsize=1024)
def _parsed(text: str) -> Equation:
    try:
        description = patsy.ModelDesc.from_formula(text)
    except (patsy.PatsyError, SyntaxError) as error:
        cause = getattr(error, "message", error)
        raise DataError(
            f"The formula {text!r} cannot be read: {cause}. {syntax_hint(text)}"
        ) from error
    left = [factor.code for term in description.lhs_termlist for factor in term.factors]
    if len(left) > 1:
        raise DataError(f"{text!r} has {len(left)} outcomes. Write one formula for each.")
    if not description.rhs_termlist:
        raise DataError(f"{text!r} has no regressor. Write '~ 1' for an intercept alone.")
    terms = tuple(tuple(f.code for f in term.factors) for term in description.rhs_termlist)
    if () in terms and ("Intercept",) in terms:
        raise DataError(
            f"{text!r} names a column 'Intercept', but a formula adds an intercept under that "
            "name by itself. Leave the column out, rename it, or write '0 + Intercept'."
        )
    return Equation(text, left[0] if left else None, terms)


def code_of(name: str) -> str:
    """Return what stands for a variable in a formula."""
    plain = name.isidentifier() and not keyword.iskeyword(name) and name != "Intercept"
    return name if plain else f"Q({name!r})"


def text_of(terms: Iterable[Codes]) -> str:
    """Return the right-hand side that has these terms."""
    written = [":".join(term) for term in terms]
    return " + ".join(filter(None, written if "" in written else ["0", *written])) or "1"


def sum_of(terms: Iterable[Codes]) -> str:
    """Write terms out, so that they can be added to a formula."""
    return " + ".join(":".join(term) or "1" for term in terms)


def terms_in(text: str) -> list[Codes]:
    """Return the terms that ``text`` writes out. It has an intercept only if it says 1."""
    if "~" in text.split("(")[0]:
        raise DataError(f"Give terms such as 'x + x:w', and not the whole formula {text!r}.")
    return list(Equation.parse(f"0 + {text}").terms)


def is_among(term: Codes, terms: Iterable[Codes]) -> bool:
    """Say whether a term is one of several, in any order of its factors."""
    return set(term) in map(set, terms)


@lru_cache(maxsize=1024)
def references(code: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the names that ``code`` reads as values, and those that it calls."""
    tree = parse(code)
    nodes, bound = list(ast.walk(tree)), bound_names(tree)
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    values: list[str] = []
    functions: list[str] = []
    for node in nodes:
        name = name_of(node)
        if name is not None and name not in bound:
            (functions if node in called else values).append(name)
    return tuple(values), tuple(functions)


def bound_names(tree: ast.AST) -> set[str]:
    """Return the names that lambdas and comprehensions give their own values."""
    nodes = list(ast.walk(tree))
    stored = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return stored | {node.arg for node in nodes if isinstance(node, ast.arg)}


def outer_operands(node: ast.AST, steps: Collection[str]) -> list[ast.AST]:
    """Return the parts from which only ``steps``, functions or operators by name, lead outward."""
    if isinstance(node, ast.Call) and called_name(node) in steps:
        owner = getattr(node.func, "value", None)
        parts = node.args[:1] if owner is None or name_of(owner) == "np" else [owner]
    elif isinstance(node, ast.BinOp) and type(node.op).__name__ in steps:
        parts = [node.left, node.right]
    elif isinstance(node, ast.UnaryOp) and type(node.op).__name__ in steps:
        parts = [node.operand]
    else:
        return [] if isinstance(node, ast.Starred) else [node]
    return [found for part in parts for found in outer_operands(part, steps)]


@lru_cache(maxsize=1024)
def plain_column(code: str, *, through_c: bool = False) -> str | None:
    """Return the column that ``code`` stands for, if it is only a name, ``Q()`` or ``C()``."""
    node = parse(code)
    return name_of(through_c and _first_argument(node, "C") or node)


def is_arithmetic(code: str, functions: Collection[str]) -> bool:
    """Say whether code has only operators, names, constants, and calls of these functions."""
    plain = (ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.Name, ast.Constant, ast.Load)
    return all(
        name_of(node.func) in functions if isinstance(node, ast.Call) else isinstance(node, plain)
        for node in ast.walk(parse(code))
    )


def declares_categories(code: str) -> bool:
    """Say whether ``code`` is a call of ``C()``."""
    return _first_argument(parse(code), "C") is not None


def parse(code: str) -> ast.expr:
    """Return the syntax tree of one factor."""
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError as error:
        raise DataError(f"The term {code!r} cannot be read. {syntax_hint(code)}") from error


def name_of(node: ast.AST) -> str | None:
    """Return the name that a node stands for, whether bare or in ``Q()``."""
    if isinstance(node, ast.Name):
        return node.id
    quoted = _first_argument(node, "Q")
    return str(quoted.value) if isinstance(quoted, ast.Constant) else None


def called_name(node: ast.Call) -> str | None:
    """Return the name of a function or a method, without its module or its object."""
    return node.func.attr if isinstance(node.func, ast.Attribute) else name_of(node.func)


def _first_argument(node: ast.AST, function: str) -> ast.expr | None:
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == function and node.args:
        return node.args[0]
    return None


def _lost_powers(node: ParseNode) -> Iterator[tuple[str, str, str]]:
    if len(node.args) == 2 and node.args[0].type == "PYTHON_EXPR":
        name, other = (part.token.extra for part in node.args)
        if node.type == "**" and other != "1":
            yield f"{name}**{other}", name, other
        elif node.type in ("*", ":") and name == other:
            yield f"{name}{node.type}{name}", name, "2"
    for part in node.args:
        yield from _lost_powers(part)
