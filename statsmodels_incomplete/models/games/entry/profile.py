"""The entry games over which a game's likelihood is profiled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....data.sample import Sample
from ....estimation.request import Change, Request
from ....exceptions import UnsupportedError
from ....inference.alternatives import Sides
from ....inference.intervals.profile.protocol import Completion, Completions
from ....inputs import EntrySelection
from ....numerics.arrays import TINY
from .model import specification_for
from .orders import ANY
from .specification import EntryOptions, EntrySpecification
from .two.selection import has_few_cells

_SIDES = ("less", "greater")


def entry_family(
    sample: Sample,
    options: EntryOptions,
    sides: Sides,
    betas: Sequence[str],
    selection: EntrySelection | None,
) -> Completions:
    """Return a game of substitutes, one of complements, or both. Other β are held at 0."""
    if set(sides) >= set(_SIDES):
        raise UnsupportedError(
            "With effects of opposite signs some markets have no equilibrium in pure strategies, "
            "so there is no complete model and no profile interval. Use moment inequalities, by "
            "method='kms'."
        )
    options = replace(
        options, selection=_default_selection(sample) if selection is None else selection
    )
    members, games = [], []
    for side in _SIDES:
        held = [given not in (side, "two-sided") for given in sides]
        if not all(held):
            asked = Request(specification_for(sample), sample, replace(options, alternative=side))
            games.append(game := asked.build())
            limits = {name: (0.0, 0.0) for name, h in zip(betas, held, strict=True) if h}
            renamed = dict(zip(game.beta_names, betas, strict=True))
            names = [renamed.get(name, name) for name in game.parameters.names]
            members.append(Completion(game, names, limits))
    selected = game.selection_note
    if len(games) == 2 and not game.selects:
        pairs = zip(members, games, games[::-1], strict=True)
        members = [one._replace(against=_rival_loglike(own, other)) for one, own, other in pairs]
        selected += (
            " The likelihood differs between negative and positive beta, so the interval covers "
            "the values of either sign that the data accept."
        )
    assumption = f"{selected} {_describe_signs(betas, sides)}"
    if len(sample.outcomes) > 2:
        assumption += " The players' shocks have one correlation, from a shock to the whole market."
    return game.family()._replace(members=members, assumption=assumption)


def _default_selection(sample: Sample) -> str:
    """Both hold under any selection, and cells give the shorter interval."""
    if len(sample.outcomes) == 2 and has_few_cells(sample):
        return "cells"
    if ANY in sample.outcome_names:
        raise UnsupportedError(
            f"A player is named {ANY!r}, so selection={ANY!r} would put that player first. Rename "
            "that outcome."
        )
    return ANY


def _rival_loglike(own: EntrySpecification, other: EntrySpecification) -> float:
    """Return the likelihood of one sign's events, under a fit of who enters with the other sign.

    Under any selection, the two signs' likelihoods are of different events, and cannot be compared.
    """
    rival = other.request.changed(Change(options={"selection": "constant"})).build()
    params = rival.likelihood.transform @ rival.likelihood.first_maximum.point
    joint = rival.predict(params, [design.columns for design in own.sample.designs], "joint")
    members = own.invariant_law.events[:, None] == own.observed_events
    chances = (np.array([*joint.values()]) * members).sum(axis=0)
    return float(own.sample.weights.values @ np.log(np.maximum(chances, TINY)))


def _describe_signs(betas: Sequence[str], sides: Sides) -> str:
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
    if len(set(sides)) == 1:
        every = {1: "The common beta is", 2: "Both betas are"}.get(len(sides), "Every beta is")
        return f"{every} taken to be {words[sides[0]]}."
    *others, last = (f"{name} {words[side]}" for name, side in zip(betas, sides, strict=True))
    return f"{', '.join(others)}, and {last}.".replace(betas[0], f"{betas[0]} is taken to be", 1)
