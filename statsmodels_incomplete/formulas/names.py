"""What the names in a formula stand for: columns of the data, or the caller's own objects."""

import ast
import builtins
import copy
import inspect
from collections import ChainMap
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import patsy

from ..exceptions import DataError
from ..inputs import Environment, Unchecked, containers, spelling
from .expressions import BUILTINS, FORMULA_FILE, name_of, parse, plain_column, references

# Their frames, and that of a cached property, lie between the user's call and a formula.
_LIBRARIES = (__name__.split(".")[0], "statsmodels", "functools")


class Lost:
    """Stands for an object of the caller's that a saved file could not hold."""


@dataclass
class Names:
    """Collects the ``columns`` and the caller's objects, in ``namespace``, that formulas use.

    A model may already hold some variables. Those are ``known``, and are not read again.
    ``if_unknown`` ends the error for a name that nothing has.
    """

    frame: pd.DataFrame
    by_label: bool
    scope: Mapping[str, Unchecked]
    known: Container[str] = ()
    if_unknown: str = ""
    columns: dict[str, pd.Series] = field(default_factory=dict)
    namespace: dict[str, Unchecked] = field(default_factory=dict)

    def resolve(self, code: str) -> list[str]:
        """Collect what ``code`` refers to, and return the names of its columns."""
        self._refuse_dotted(code)
        values, functions = references(code)
        for name in values:
            if name not in self.known:
                self._resolve_value(name, code)
        for name in functions:
            self._resolve_function(name, code)
        return [
            name for name in dict.fromkeys(values) if name in self.columns or name in self.known
        ]

    def _in_data(self, name: str) -> bool:
        return name in self.known or name in self.frame.columns or name in self.frame.index.names

    def _resolve_value(self, name: str, code: str) -> None:
        found, bare = self.scope.get(name), plain_column(code, through_c=True) == name
        if self._in_data(name):
            self.columns[name] = containers.named_column(self.frame, name)
        elif (bare and isinstance(found, pd.Series)) or self._is_column(name, code):
            column = containers.row_values(found, name, None, self.frame.index, self.by_label)
            self.columns[name] = column.rename(name)
        elif bare:
            raise containers.unknown_column(self.frame, name, self.if_unknown)
        elif isinstance(found, pd.DataFrame):
            raise DataError(
                f"The term {code!r} reads the frame {name!r}, whose rows cannot be kept in "
                "line with the data. Name the column alone."
            )
        elif name in self.scope:
            # A copy, so that what the caller does to it later does not reach the fit.
            mutable = isinstance(found, list | dict | set | np.ndarray | pd.Series)
            self.namespace[name] = copy.deepcopy(found) if mutable else found
        elif name == "np":
            self.namespace[name] = np
        elif name not in BUILTINS and not hasattr(builtins, name):
            raise containers.unknown_column(self.frame, name, self.if_unknown)

    def _resolve_function(self, name: str, code: str) -> None:
        standard = name in BUILTINS or hasattr(builtins, name)
        if callable(self.scope.get(name)):
            self.namespace[name] = self.scope[name]
        elif name in self.scope and standard:
            raise DataError(
                f"The term {code!r} calls {name}(), but your own variable {name!r} hides that "
                "function. Rename the variable, or pass eval_env=-1."
            )
        elif not standard:
            raise DataError(
                f"The term {code!r} calls {name}(), which is not a known function. "
                f"{spelling.function_hint(name)}"
            )

    def _is_column(self, name: str, code: str) -> bool:
        """Tell a value for each row from constants, such as knots or a table of means."""
        found, length = self.scope.get(name), len(self.frame)
        for node in ast.walk(parse(code)):
            looks_up = isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "map"
            if looks_up and name in map(name_of, getattr(node, "args", ())):
                return False
        if isinstance(found, pd.Series):
            return 2 * len(found) > length
        if isinstance(found, list):
            return len(found) == length and all(map(pd.api.types.is_scalar, found))
        return isinstance(found, np.ndarray) and found.shape == (length,)

    def _refuse_dotted(self, code: str) -> None:
        """Explain Stata's ``i.g`` and R's ``log.wage``, which Python reads as attributes."""
        for node in ast.walk(parse(code)):
            if not isinstance(node, ast.Attribute):
                continue
            dotted, owner = ast.unparse(node), node.value
            first = dotted.split(".")[0]
            if self._in_data(first) and hasattr(pd.Series, dotted.split(".")[1]):
                continue
            if not self._in_data(first) and hasattr(self.scope.get(first), dotted.split(".")[1]):
                continue
            hint = None
            if self._in_data(dotted):
                hint = f"Write a name with a dot as Q({dotted!r})."
            elif isinstance(owner, ast.Name) and self._in_data(node.attr):
                hint = spelling.prefix_hint(owner.id, node.attr)
            elif isinstance(owner, ast.Call) and name_of(owner.func) in ("L", "F", "D"):
                hint = spelling.function_hint("L")
            elif first == "pd" and first not in self.scope and not self._in_data(first):
                hint = "Import pandas as pd before you build the model."
            if hint is not None:
                raise DataError(f"The term {code!r} cannot be read. {hint}")


def refuse_hidden_functions(codes: Sequence[str], columns: Sequence[str]) -> None:
    """Refuse to call a name that the same formula uses as a column."""
    for code in codes:
        for name in set(references(code)[1]).intersection(columns):
            raise DataError(
                f"The term {code!r} calls {name}(), but the formula also uses a column named "
                f"{name!r}, which hides that function. Rename the column."
            )


def caller_scope(eval_env: Environment, depth: int) -> Mapping[str, Unchecked]:
    """Return the names that a formula may use. ``depth`` counts frames above the caller's."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if eval_env == -1:
        return {}
    environment = patsy.EvalEnvironment.capture(eval_env or 0, reference=depth + 1)
    return environment.namespace


def with_lost_functions(namespace: Mapping[str, Unchecked]) -> Mapping[str, Unchecked]:
    """Replace what a saved file lacks by what the code that called the package has by that name."""
    lost = [name for name, value in namespace.items() if value is Lost]
    if not lost:
        return namespace
    frame = inspect.currentframe()
    while frame and (
        frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES
        or frame.f_code.co_filename == FORMULA_FILE
    ):
        frame = frame.f_back
    scope = ChainMap(dict(frame.f_locals), frame.f_globals) if frame else ChainMap()
    for name in lost:
        if name not in scope:
            raise DataError(
                f"The formula uses {name!r}, which the saved file could not hold. Define it again "
                "before this call."
            )
    return {**namespace, **{name: scope[name] for name in lost}}
