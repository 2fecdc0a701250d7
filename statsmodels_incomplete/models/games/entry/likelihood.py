"""What the likelihood of every entry game has, where each player has its own parameters."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ....estimation.facts import Separation
from ....estimation.likelihood import Likelihood, Rows
from ....estimation.local import Local
from ....estimation.parameters import Parameters, Range
from ....estimation.probit import Probits
from ....numerics.arrays import Array
from ....numerics.columns import Columns
from ....numerics.newton import Evaluation, Optimum
from .markets import TOLERANCE, MarketLaw, MarketLikelihood

# The usual start is near the fit at β = 0, but not on it, where selection would have no effect.
SMALL_START = 0.1
# Nearer to ±1, the chances under any selection get a kink wherever two indices cross, and each kink
# gives a maximum. Many players and moment inequalities have this limit too.
LARGEST_RHO = 0.99
INSTEAD_OF_WALD = (
    "In place of Wald intervals, report the profile interval, robust_conf_int(selection='any')."
)


class GameLikelihood(Likelihood):
    """The parameters are the coefficients, each player's β, perhaps ρ, and those of the selection.

    ``rho_range`` is where a search for ρ may go and rest. ``other_sign`` says what to do if the
    data ask for β of the other sign. ``other_chances`` of selection may lead to another maximum.
    So may exchanging the players, if the likelihood is ``anonymous`` and does not say who enters.
    """

    rho_range: Range
    other_sign: str
    other_chances: tuple[float, ...] = ()
    anonymous = False
    advice_on_limit = INSTEAD_OF_WALD

    def __init__(self, rows: Rows, parameters: Parameters, sign: float) -> None:
        self.rows, self.parameters, self.sign = rows, parameters, sign
        self.transform = rows.transform(parameters)
        self.betas = rows.spans[-1].stop + np.arange(len(rows.columns))
        self.rho = [parameters.position("rho")] if "rho" in parameters else []
        self.selection = np.arange(self.betas[-1] + 1 + len(self.rho), len(parameters))

    @abstractmethod
    def without_interaction(self, rows: Rows) -> Likelihood:
        """Return the likelihood at β = 0, with the same law of the shocks, on these regressors."""

    @abstractmethod
    def _start_of_rho(self, at_zero: Array, beta: Array) -> Array:
        """Return a ρ that offsets ``beta``, given its estimate without interaction."""

    @cached_property
    def null(self) -> Likelihood:
        """The likelihood at β = 0."""
        return self.without_interaction(self.rows)

    @cached_property
    def weight_scale(self) -> float:
        """The mean weight of a market."""
        return float(self.rows.weights.sum() / self.rows.sample.nobs)

    def evaluate_roughly(self, theta: Array) -> Evaluation:
        """Evaluate well enough to tell maxima apart, if that is quicker."""
        return self.evaluate(theta)

    def penalty(self) -> Array:
        """Return the matrix P of the penalty θ'Pθ/2."""
        return np.zeros((len(self.parameters), len(self.parameters)))

    def on_limit(self, optimum: Optimum) -> list[str]:
        return ["rho"] if (np.abs(optimum.point[self.rho]) >= self.rho_range.high).any() else []

    def separations(self, optimum: Optimum) -> list[Separation]:
        probits = Probits(self.rows)
        return probits.separations(probits.first_maximum)

    def start(self) -> Array:
        return self.start_at(np.full(len(self.betas), SMALL_START), 0.5)

    def start_at(self, sizes: Array, chance: float) -> Array:
        """Move the fit at β = 0 so that it about keeps its rates of entry and their correlation."""
        rows, null = self.rows, self.null.first_maximum.point
        theta, beta = np.zeros(len(self.parameters)), self.sign * sizes
        rivals = (rows.outcomes.sum(axis=0) - rows.outcomes) @ rows.weights / rows.weights.sum()
        for span, constant, shift in zip(rows.spans, self._constants, -beta * rivals, strict=True):
            theta[span] = null[span] + shift * constant
        theta[self.betas] = beta
        theta[self.rho] = self._start_of_rho(null[rows.spans[-1].stop :], beta)
        return self.with_chance(theta, chance)

    def exchanged(self, theta: Array, order: Array) -> Array:
        """Give each player another's payoff, as far as the regressors of both can express it."""
        rows, designs, found = self.rows, self.rows.sample.designs, theta.copy()
        indices = rows.expand(rows.indices(theta, slice(None)))
        for own, other in enumerate(order):
            gap = designs[other].regress(indices[other] - indices[own]) @ designs[other].whitened()
            found[rows.spans[own]] += designs[own].regress(gap)
        found[self.betas] = theta[self.betas[order]]
        return found

    @cached_property
    def _constants(self) -> list[Array]:
        """For each player, the working coefficients whose index is nearest to 1."""
        ones = np.ones(self.rows.sample.n_rows)
        return [design.regress(ones) for design in self.rows.sample.designs]

    def with_chance(self, theta: Array, chance: float) -> Array:
        """Return θ with one chance of selection in every market, if that is estimated."""
        return theta


class LawLikelihood(GameLikelihood):
    """A game that has no parameter for selection, and so is given by a `MarketLaw`."""

    def __init__(self, rows: Rows, parameters: Parameters, sign: float, law: MarketLaw) -> None:
        super().__init__(rows, parameters, sign)
        self.market = MarketLikelihood(rows, parameters, law)
        self.anonymous = law.examples.shape[1] < len(law.events)

    def evaluate(self, theta: Array) -> Evaluation:
        return self.market.evaluate(theta)

    def evaluate_roughly(self, theta: Array) -> Evaluation:
        # The markets' errors add up, and their sum must stay below what tells maxima apart.
        return self.market.evaluate(theta, np.clip(0.01 / self.rows.weights.sum(), TOLERANCE, 1e-5))

    def unit_scores(self, theta: Array) -> tuple[Array, Columns]:
        return self.market.unit_scores(theta)

    def local(self, theta: Array) -> Local:
        return self.market.local(theta)
