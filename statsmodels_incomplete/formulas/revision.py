"""What a formula holds beside its text, if it was made from arrays or changed by a refit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from .expressions import Codes, code_of


@dataclass(frozen=True)
class Revision:
    """Every field is empty for a formula as the user typed it.

    The ``added`` terms lose any column that the others span, and ``spare`` names those columns.
    ``arrays`` maps the columns that came as arrays to their variables, and the constant to None.
    ``shown`` has the name of each variable that goes by another one in this equation.
    """

    added: tuple[Codes, ...] = ()
    spare: tuple[str, ...] = ()
    arrays: dict[str, str | None] = field(default_factory=dict)
    shown: dict[str, str] = field(default_factory=dict)

    @property
    def aliases(self) -> dict[str, str]:
        """Map the code of each such variable to that name."""
        return {code_of(variable): name for variable, name in self.shown.items()}

    @property
    def column_codes(self) -> dict[str, str]:
        """Map what patsy calls each column that came as an array to its own name."""
        return {code_of(v) if v else "Intercept": name for name, v in self.arrays.items()}


def respelt(text: str, spelling: Mapping[str, str]) -> str:
    """Replace whole pieces of code, all at once."""
    if not spelling:
        return text
    pieces = "|".join(map(re.escape, sorted(spelling, key=len, reverse=True)))
    pattern = rf"""(?<![\w.'"])(?:{pieces})(?![\w('"])"""
    return re.sub(pattern, lambda match: spelling[match[0]], text)
