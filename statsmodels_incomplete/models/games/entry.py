"""The two-player game made complete by a rule of selection."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...base.complete import CompleteSpecification
from ...data.options import check_flag
from ...data.sample import Sample
from ...estimation.bivariate_probit import RHO, correlation
from ...estimation.covariance import Estimates
from ...estimation.likelihood import Rows
from ...estimation.parameters import Block, Range
from ...exceptions import Caveat, DataError, IdentificationError, UnsupportedError
from ...inference.alternatives import read_alternative
from ...inference.goodness import untestable_caveats
from ...inputs import Options, Outcome
from ...numerics.arrays import Array, distinct_rows
from ...numerics.newton import Objective
from ...random_sets.selection import draw_categories
from ...reporting import Facts
from .effects import GameEffects, effect_names
from .entry_likelihood import EntryLikelihood
from .equilibria import profiles
from .exclusions import exclusion_caveats
from .goodness import check_fit
from .multiplicity import best_chance, chances, roles_of
from .players import (
    absent_outcome_caveats,
    check_players,
    intercepts_only_loglike,
    own_covariate_caveats,
    require_two_players,
)
from .selection import Choice, read_rule

_LEVEL_OF_FIT = 0.05


class Entry(CompleteSpecification):
    """Both β have one sign, so an equilibrium exists, and where there are two a `Choice` decides.

    With cells, `predict` also takes parameters that end in a shift of each cell's share. That
    lets the delta method carry the noise in those shares.
    """

    title = "Entry game"
    predictions = ("mean", "marginal", "joint", "conditional", "linear")
    likelihood: EntryLikelihood

    @property
    def players(self) -> tuple[str, ...]:
        """The names of the outcomes."""
        return self.outline.outcome_names

    @property
    def sign(self) -> float:
        """The sign of both β."""
        return 1.0 if self.options["alternative"] == "greater" else -1.0

    @property
    def beta_names(self) -> tuple[str, ...]:
        """The names of the two effects."""
        return tuple(f"beta.{name}" for name in self.players)

    @cached_property
    def choice(self) -> Choice:
        """The rule of selection."""
        kind, value, regressors = self.options["rule"]
        choice = Choice.of(self.outline, kind, value, regressors, self.sign)
        return choice if self.has_data else replace(choice, **self.options["cells"])

    @property
    def assumption(self) -> str:
        first, second = self.players
        event = f"{first} enters and {second} does not" if self.sign < 0 else "both enter"
        chance = {
            "fixed": f"is {self.choice.value:g}",
            "constant": "is the same in every market (the parameter selection)",
            "logit": "is a logit in the regressors (the parameters selection.*)",
            "cells": (
                f"is free in each of the {self.choice.n_cells:,} cells of covariates, which "
                "restricts nothing"
            ),
        }
        return (
            f"where there are two equilibria, the chance that {event} {chance[self.choice.kind]}. "
            f"Both effects are at {'most' if self.sign < 0 else 'least'} 0."
        )

    def prepare(self) -> tuple[Sample, Options]:
        sample, options = self.sample, self.options
        require_two_players(sample, "EntryGame")
        check_players(sample)
        sides = set(read_alternative(options["alternative"], self.beta_names, "less"))
        if sides not in ({"less"}, {"greater"}):
            raise DataError(
                "EntryGame needs alternative='less' (substitutes) or 'greater' (complements), not "
                f"{options['alternative']!r}. With effects of mixed signs, some markets have no "
                "equilibrium in pure strategies, so no rule of selection completes the model. "
                "BivariateProbitGame's robust_conf_int() allows any signs."
            )
        (side,), selection = sides, options["selection"]
        rule = read_rule(sample, selection, 1.0 if side == "greater" else -1.0)
        return sample, {
            "selection": str(selection) if isinstance(selection, str) else float(selection),
            "correlated": check_flag("correlated", options["correlated"]),
            "alternative": side,
            "rule": rule,
        }

    def without_data(self) -> "Entry":
        if not self.has_data:
            return self
        cells = {name: getattr(self.choice, name) for name in ("patterns", "shares", "counts")}
        return self.derive(
            self.sample.without_data(), {**self.options, "cells": cells}, self.digest
        )

    def blocks(self) -> list[Block]:
        effects = (
            Range(0.0, np.inf, closed=True) if self.sign > 0 else Range(-np.inf, 0.0, closed=True)
        )
        correlated = [RHO] * self.options["correlated"]
        return [
            *super().blocks(),
            Block(self.beta_names, effects),
            *correlated,
            *self.choice.blocks(),
        ]

    def make_likelihood(self) -> EntryLikelihood:
        return EntryLikelihood(Rows(self.sample), self.parameters, self.sign, self.choice)

    def intercepts_only_loglike(self) -> float:
        return intercepts_only_loglike(self.sample, self.options["correlated"])

    def nests_intercepts(self) -> bool:
        # Without interaction there is nothing to select, so that ratio has no chi-square law.
        return False

    def check_outcomes(self) -> None:
        super().check_outcomes()
        columns = [column for design in self.sample.designs for column in design.matrix.T]
        thinned = [column[:1000] for column in columns]
        free = len(self.parameters) + self.choice.n_cells
        if (
            3 * len(distinct_rows(thinned).rows) < free
            and 3 * len(distinct_rows(columns).rows) < free
        ):
            raise IdentificationError(
                f"The covariates take too few values to tell the game's {free} parameters apart. "
                "Add a covariate that shifts one player alone, or pass correlated=False and a "
                "fixed selection."
            )

    def outcome_caveats(self) -> tuple[Caveat, ...]:
        found = absent_outcome_caveats(self.sample)
        if self.options["correlated"]:
            found += own_covariate_caveats(self.likelihood.rows)
        return found

    def estimate_caveats(self, estimates: Estimates["Entry"]) -> tuple[Caveat, ...]:
        found = exclusion_caveats(estimates) + untestable_caveats(estimates.covariance)
        test = check_fit(estimates, _LEVEL_OF_FIT)
        if test.reject:
            found += (Caveat(SpecificationWarning, test.conclusion),)
        return found

    def facts(self) -> Facts:
        choice = self.choice
        rule = {"fixed": f"fixed at {choice.value:g}", "cells": f"{choice.n_cells:,} cells"}
        return [("Selection", rule.get(choice.kind, choice.kind))]

    def notes(self, params: Array) -> list[str]:
        notes, kind = super().notes(params), self.choice.kind
        at_zero = [
            name for name, beta in zip(self.beta_names, self.beta(params), strict=True) if beta == 0
        ]
        if at_zero:
            notes.append(
                f"{' and '.join(at_zero)}: estimated on the boundary at 0, where z tests and Wald "
                "intervals do not hold. There is then never a second equilibrium"
                + ("." if kind == "fixed" else ", so the selection is not identified.")
            )
        elif kind == "constant" and self.parameters.value(params, "selection") in (0, 1):
            notes.append(
                "selection is estimated on its boundary, where its z test and Wald interval do not "
                "hold."
            )
        elif kind == "logit":
            notes += [
                "Warning: The logit for selection is hard to estimate, so Wald intervals for the "
                "effects can be too short. Profile intervals cover better. Get them from the "
                "null fit's robust_conf_int(method='profile').",
                "A slight penalty keeps the logit from becoming a step, so its slopes are shrunk "
                "towards 0. It can have several maxima, and this is the best of many starts.",
            ]
        return notes

    def beta(self, params: Array) -> Array:
        """Return the two effects."""
        return np.array([self.parameters.value(params, name) for name in self.beta_names])

    def effects(self) -> dict[str, Objective]:
        """Return each player's interaction effect, and the share of markets with two equilibria."""
        means = GameEffects(self.sample, self.parameters, self.sign)
        functions: list[Objective] = [partial(means.interaction, player) for player in (0, 1)]
        return dict(zip(effect_names(self.players), [*functions, means.multiplicity], strict=True))

    def equilibrium_chances(
        self, params: Array, matrices: list[Array] | None = None
    ) -> tuple[Array, Array]:
        """Return the chance that each outcome is the only equilibrium, and that there are two."""
        rho = correlation(self.parameters, params)
        return chances(self.indices(params, matrices), self.beta(params), rho, self.sign)

    def joint(self, params: Array, matrices: list[Array]) -> Array:
        """Return the chance of each outcome, in sorted order, for each row."""
        choice, (alone, either) = self.choice, self.equilibrium_chances(params, matrices)
        if choice.kind == "cells":
            shifts = params[len(self.parameters) :]
            shares = choice.shares + (shifts if len(shifts) else 0)
            s = best_chance(alone, either, self.sign, shares[choice.find_cells(matrices)])
        else:
            matrix = choice.matrix(matrices)
            s = choice.chance(matrix @ params[len(params) - matrix.shape[1] :])[0]
        roles = roles_of(np.array(profiles(2)).T, self.sign)[:, None]
        return alone + either * ((roles > 0) * s + (roles < 0) * (1 - s))

    def predict(self, params: Array, matrices: list[Array], which: str) -> dict[Outcome, Array]:
        if which == "linear":
            return dict(zip(self.players, self.indices(params, matrices), strict=True))
        joint = self.joint(params, matrices)
        if which == "joint":
            return dict(zip(profiles(2), joint, strict=True))
        entry = np.array(profiles(2)).T @ joint
        values = joint[3] / np.maximum(entry[::-1], 1e-300) if which == "conditional" else entry
        return dict(zip(self.players, values, strict=True))

    def index_scale(self, params: Array) -> float:
        raise UnsupportedError(
            "get_margeff moves one index at a time, but in this game a player's chance of entering "
            "depends on both. Use margins(), which follows a variable through the equilibrium."
        )

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        joint = self.joint(params, [design.matrix for design in self.sample.designs])
        return np.array(profiles(2), dtype=np.int8).T[:, draw_categories(joint, rng)]
