"""What every game shares: its players, and the reading and checks of their data."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import permutations

import numpy as np

from ...base.specification import ModelOptions, Specification
from ...data.from_arrays import read_arrays
from ...data.products import find_products
from ...data.reading import Reading
from ...data.sample import Sample
from ...estimation.likelihood import Rows, multinomial_loglike
from ...exceptions import DataError
from ...inputs import Common, Packed, Values
from ...numerics.arrays import Array
from ...numerics.columns import Columns
from ...numerics.describe import varying
from ...postestimation.links import Link, probit_link
from ...report.notes import Caveat
from .common import BETA, common_coefficients, read_common
from .strength import Exclusions

# The outcomes double with each player.
MAX_PLAYERS = 10


def read_game(endog: Values, exog: Values, reading: Reading) -> Sample:
    """Read the arrays of a game."""
    if not isinstance(exog, list | tuple):
        raise DataError("exog must be a list with one matrix of regressors for each player.")
    if (
        isinstance(endog, list | tuple)
        and len(endog) == len(exog)
        and np.size(endog[0]) > len(exog)
    ):
        raise DataError("endog must be one table or matrix, with a column for each player.")
    regressors = {f"exog[{number}]": values for number, values in enumerate(exog)}
    return read_arrays({"endog": endog}, regressors, reading)


def as_formulas(formula: Sequence[str]) -> Sequence[str]:
    """Check that a game was given several formulas."""
    if not isinstance(formula, list | tuple):
        raise DataError("A game needs a list of formulas, one for each player.")
    return formula


def check_players(sample: Sample) -> None:
    """Refuse data that make no game."""
    players = sample.outcome_names
    if not 2 <= len(players) == len(sample.designs) <= MAX_PLAYERS:
        raise DataError(
            f"A game needs an outcome and regressors for each of 2 to {MAX_PLAYERS} players, "
            f"but there are {len(players)} outcomes and {len(sample.designs)} equations."
        )
    for own, rival in permutations(range(len(players)), 2):
        if sample.designs[own].involves(players[rival], sample.outcomes[rival]):
            raise DataError(
                f"The rival's outcome {players[rival]!r} is a regressor of {players[own]!r}. "
                "Its effect is beta, which the test adds by itself. Remove it."
            )
        _refuse_products(sample, own, rival)
    sample.check()


def _refuse_products(sample: Sample, own: int, rival: int) -> None:
    """Refuse a regressor that is the rival's outcome times another."""
    for name, _, certain, _ in find_products(sample, own, sample.outcomes[rival]):
        if certain:
            raise DataError(
                f"{name!r} is {_a_product(sample, own, rival)} Remove it. For a beta in each "
                "group, fit each by itself."
            )


def _product_caveats(sample: Sample) -> Iterator[Caveat]:
    """Name the regressors that may be such products by chance."""
    for own, rival in permutations(range(len(sample.outcomes)), 2):
        causes = sample.designs[rival]
        for name, values, _, _ in find_products(sample, own, sample.outcomes[rival]):
            # One of the rival's own regressors may rule its outcome out.
            if not (causes.columns_equal_to(values) or causes.reads(name)):
                text = f"{name!r} looks like {_a_product(sample, own, rival)}"
                yield Caveat(text, "If so, remove it.")


def _a_product(sample: Sample, own: int, rival: int) -> str:
    return (
        f"the rival's outcome {sample.outcome_names[rival]!r} times another column. The effect of "
        f"that outcome on {sample.outcome_names[own]!r} is beta, which the model adds by itself, "
        "and as a regressor it biases every estimate."
    )


def require_two_players(sample: Sample, model: str) -> None:
    """Refuse any other number of outcomes."""
    if len(sample.outcomes) != 2:
        raise DataError(
            f"{model} needs two outcomes, not {len(sample.outcomes)}. "
            "For more players, use ProbitGame."
        )


def _absent_outcome_caveats(sample: Sample) -> Iterator[Caveat]:
    """Say if one of the four outcomes of two players never occurs."""
    if len(sample.outcomes) > 2:
        return
    counts = np.bincount(sample.joint_outcomes, sample.weights.given, 4)
    if counts.all():
        return
    yield Caveat(
        f"The outcome {divmod(int(counts.argmin()), 2)} of {sample.outcome_names} never occurs, so "
        "the players' dependence is not identified and p-values are unreliable.",
        cause="an outcome never occurs",
    )


class PlayersOptions(ModelOptions):
    """What the options of every game have."""

    common: Common

    def saved(self) -> Packed:
        # Checkpoints of earlier releases are told by their options, which had no such key.
        return {name: v for name, v in super().saved().items() if name != "common" or v}


class PlayersSpecification(Specification, partial=True):
    """An equation for each player."""

    predictions: tuple[str, ...] = ("mean", "marginal", "joint", "conditional", "linear")
    options: PlayersOptions

    @property
    def players(self) -> tuple[str, ...]:
        """The names of the outcomes."""
        return self.outline.outcome_names

    @property
    def common(self) -> tuple[str, ...]:
        """The user's terms that have one coefficient for all players."""
        return read_common(self.options.common)

    @cached_property
    def rows(self) -> Rows:
        """The rows as the likelihood uses them."""
        return Rows(self.sample)

    @property
    @abstractmethod
    def beta_names(self) -> tuple[str, ...]:
        """The names of the effects."""

    def _links(self) -> Array:
        """Return 1 at [b, j, k] where β_b is the effect of k's entry on j."""
        own = np.eye(len(self.players))
        links = own[:, :, None] * (1 - own)
        return links.sum(axis=0, keepdims=True) if BETA in self.common else links

    @cached_property
    def exclusions(self) -> Exclusions:
        """The regressors that only some players have."""
        return Exclusions(self.rows, self._links(), self.beta_names)

    def own_links(self, regressors: list[Columns], which: str) -> list[Link]:
        """Return a probit's link for each player."""
        pairs = zip(self.players, self.linear_indices(regressors), strict=True)
        return [probit_link(name, index, which) for name, index in pairs]

    def _common(self) -> Mapping[str, str]:
        return common_coefficients(self.outline, self.common)

    def _n_constants(self) -> int:
        first = self.sample.designs[0]
        constant = [first.names[j] for j in np.flatnonzero(~varying(first.columns))]
        return 1 if set(constant) & set(self.parameters.common.values()) else super()._n_constants()

    def _data_caveats(self) -> Iterator[Caveat]:
        yield from super()._data_caveats()
        yield from _product_caveats(self.sample)

    def outcome_caveats(self) -> Iterable[Caveat]:
        return _absent_outcome_caveats(self.sample)

    def intercepts_only_loglike(self) -> float:
        outcomes, weights = self.sample.outcomes, self.sample.weights.values
        if "rho" in self.parameters:
            return multinomial_loglike(self.sample.joint_outcomes, weights)
        return sum(multinomial_loglike(codes, weights) for codes in outcomes)
