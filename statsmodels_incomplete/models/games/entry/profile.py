"""The entry games over which a game's likelihood is profiled."""

from collections.abc import Sequence
from dataclasses import replace

from ....data.sample import Sample
from ....estimation.covariance import Estimates
from ....estimation.request import Request
from ....exceptions import UnsupportedError
from ....inference.alternatives import Sides
from ....inference.goodness import FitCheck
from ....inference.intervals.profile.protocol import Completion, Completions
from .specification import EntryOptions
from .two.specification import TwoPlayerEntry

_SIDES = ("less", "greater")


def entry_family(
    sample: Sample, options: EntryOptions, sides: Sides, betas: Sequence[str]
) -> Completions:
    """Return a game of substitutes, one of complements, or both. Other β are held at 0."""
    if len(sample.outcomes) != 2:
        raise UnsupportedError(
            "Profile intervals need a game of two players, since only that has a flexible "
            "selection. Use method='kms', which serves up to 4 players, or fit_alternative() and "
            "its sensitivity()."
        )
    if set(sides) == set(_SIDES):
        raise UnsupportedError(
            "With effects of opposite signs some markets have no equilibrium in pure strategies, "
            "so there is no complete model and no profile interval. Use method='kms'."
        )
    members = []
    for side in _SIDES:
        held = [given not in (side, "two-sided") for given in sides]
        if not all(held):
            game = Request(TwoPlayerEntry, sample, replace(options, alternative=side)).build()
            limits = {name: (0.0, 0.0) for name, h in zip(betas, held, strict=True) if h}
            renamed = dict(zip(game.beta_names, betas, strict=True))
            names = [renamed.get(name, name) for name in game.parameters.names]
            members.append(Completion(game, names, limits))
    assumption = f"{_selection(game)} {_signs(betas, sides)}"
    return Completions(members, _check_fit, assumption)


def _check_fit(estimates: Estimates[TwoPlayerEntry], alpha: float) -> FitCheck:
    check = estimates.model.check_fit(estimates, alpha)
    return check._replace(misfits=tuple(estimates.model.exclusion_caveats(estimates)))


def _selection(game: TwoPlayerEntry) -> str:
    if game.choice.n_cells:
        return (
            "Nothing is assumed about which of two equilibria is played: that chance is free in "
            f"each of the {game.choice.n_cells:,} cells of covariates."
        )
    return (
        "Assumed about selection: where there are two equilibria, the chance of each is close to a "
        "logit in the players' two indices, as a penalty keeps the other slopes near 0. The "
        "interval need not hold under other selections."
    )


def _signs(betas: Sequence[str], sides: Sides) -> str:
    if sides == ("two-sided",):
        return "The common beta may have either sign."
    if "two-sided" in sides and None not in sides:
        stated = [
            f" {name} is at {'most' if side == 'less' else 'least'} 0."
            for name, side in zip(betas, sides, strict=True)
            if side in _SIDES
        ]
        return (
            "It covers the true value only if the two betas do not have opposite signs: a game "
            "with opposite signs has no complete model, and is left out." + "".join(stated)
        )
    words = {"less": "at most 0", "greater": "at least 0", "two-sided": "of any sign", None: "0"}
    first, second = words[sides[0]], words[sides[-1]]
    if first == second:
        return f"Both betas are taken to be {first}."
    return f"{betas[0]} is taken to be {first}, and {betas[1]} {second}."
