"""The terms that have one coefficient for all players."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...data.design import Design
from ...data.sample import Sample
from ...exceptions import DataError
from ...inputs import Common
from ...inputs.spelling import suggestion

BETA = "beta"


def read_common(common: Common) -> tuple[str, ...]:
    """Return a user's names, each once."""
    if common is None:
        return ()
    names = [common] if isinstance(common, str) or not np.iterable(common) else list(common)
    if isinstance(common, Mapping) or not all(isinstance(name, str) for name in names):
        raise DataError(
            "common must be a list of terms, such as ['size', 'Intercept', 'beta'], not "
            f"{common!r}."
        )
    return tuple(dict.fromkeys(map(str, names)))


def common_coefficients(sample: Sample, terms: Sequence[str]) -> dict[str, str]:
    """Map each player's name for a common coefficient to the name without a prefix."""
    found: dict[str, str] = {}
    players = sample.outcome_names
    for term in terms:
        columns = [_columns(design, term) for design in sample.designs]
        if term == BETA and any(columns):
            raise DataError(
                "In common, 'beta' is the effect of a rival, but it is also a regressor. Rename "
                "the regressor."
            )
        if term != BETA:
            _check(term, columns, sample)
            found |= {f"{player}.{name}": name for player in players for name in columns[0]}
    return found


def _columns(design: Design, term: str) -> list[str]:
    """Name the columns of a term, or the one column that has this name."""
    spans = {name: range(j, j + 1) for j, name in enumerate(design.names)}
    if design.formula is not None:
        spans |= design.formula.term_columns()
    elif "const" in spans:
        spans.setdefault("Intercept", spans["const"])
    spans = {"".join(name.split()): span for name, span in spans.items()}
    return [design.names[j] for j in spans.get("".join(term.split()), ())]


def _check(term: str, columns: list[list[str]], sample: Sample) -> None:
    lacking = [name for name, own in zip(sample.outcome_names, columns, strict=True) if not own]
    if len(lacking) == len(columns):
        first = sample.designs[0]
        known = first.names if first.formula is None else first.formula.term_columns()
        shared = [n for n in known if all(_columns(d, n) for d in sample.designs)] + [BETA]
        raise DataError(
            f"common names {term!r}, which is no term of the players' equations."
            f"{suggestion(term, shared)} They could have in common: {', '.join(shared)}."
        )
    if lacking:
        raise DataError(
            f"common names {term!r}, which is not in the equation of {', '.join(lacking)}. A "
            "common term must be in every player's equation, written in the same way."
        )
    if any(own != columns[0] for own in columns):
        raise DataError(
            f"The common term {term!r} does not have the same columns for every player: {columns}. "
            "Give all the equations an intercept and the same lower terms, or none of them."
        )
