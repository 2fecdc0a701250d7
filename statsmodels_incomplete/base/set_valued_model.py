"""What a model offers away from β = 0, where it predicts sets of outcomes."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..estimation.replication import read_rng
from ..exceptions import DataError
from ..inference.minimax import MinimaxTestResult, minimax_test
from ..inputs import Outcome, Seed, SelectionRule, Vector
from ..inputs.arguments import check_count, check_probability
from ..numerics.arrays import Array
from ..progress import shows_progress
from ..random_sets import capacity, containment
from ..random_sets.law import Law, outcomes_of
from ..random_sets.selection import read_selection
from .incomplete_results import IncompleteResults
from .incomplete_specification import IncompleteSpecification
from .model import Model
from .results import Results

S = TypeVar("S", bound=IncompleteSpecification)


class ProbabilityBounds(NamedTuple):
    """The least and the greatest probability of an event over all selections, for each unit."""

    containment: pd.Series
    capacity: pd.Series

    @property
    def warnings(self) -> tuple[str, ...]:
        """None, since the bounds are exact."""
        return ()

    def _repr_html_(self) -> str:
        return str(pd.concat(self, axis=1).to_html(max_rows=20))


class SetValuedModel(Model[S]):
    """A model that is fitted at β = 0, and whose prediction at β ≠ 0 may be a set."""

    results_class: type[Results] = IncompleteResults

    @property
    def beta_names(self) -> tuple[str, ...]:
        """The names of the parameters under test."""
        return self._spec.subject.beta_names

    @shows_progress
    def predicted_sets(self, params: Vector, beta: Vector) -> Law:
        """Return each unit's probability of each set of outcomes that the model can predict.

        Given its shocks, a unit has one predicted set: the outcomes that the model allows, such as
        the equilibria of a game. At β = 0 that set always holds a single outcome.

        Parameters
        ----------
        {params}
        {beta}

        Returns
        -------
        dict
            Each key is a frozenset of outcomes, and its value is an array with that set's
            probability for each unit. An outcome is a tuple of 0s and 1s in a game (one for each
            player) or a panel (one for each period), and 0 or 1 in a `TriangularProbit`.

        Raises
        ------
        DataError
            If there are too many sets to list, as in a panel of more than 6 periods.

        Examples
        --------
        >>> law = spouses.model.predicted_sets(spouses.params, -0.5)
        >>> frozenset({(1, 0), (0, 1)}) in law
        True
        """
        return self._spec.law(*self._read_point(params, beta))

    @shows_progress
    def probability_bounds(
        self, params: Vector, beta: Vector, event: Iterable[Outcome]
    ) -> ProbabilityBounds:
        """Return the lowest and highest probability of an event, over all selection rules.

        A selection rule is whatever picks one outcome where the model predicts several. The bounds
        are sharp, since some rule attains each of them.

        Parameters
        ----------
        {params}
        {beta}
        event : collection of outcomes
            The outcomes that make up the event. In a game of two players, ``{(1, 0), (0, 1)}`` is
            the event that exactly one enters.

        Returns
        -------
        ProbabilityBounds
            A named pair of Series with a row for each unit. ``containment`` is the lower bound: the
            probability that every predicted outcome lies in the event. ``capacity`` is the upper
            bound: the probability that some predicted outcome does.

        Examples
        --------
        >>> lower, upper = spouses.model.probability_bounds(spouses.params, -0.5, {(1, 0)})
        >>> bool((lower < upper).all())
        True
        """
        law = self._spec.law(*self._read_point(params, beta))
        outcomes = outcomes_of(law)
        members = list(event) if isinstance(event, Iterable) else [event]
        members = [tuple(y) if isinstance(y, list | np.ndarray) else y for y in members]
        for outcome in members:
            if outcome not in (self._spec.subject.outcomes or outcomes):
                raise DataError(
                    f"event holds {outcome!r}, which is no outcome of this model. Give a "
                    f"collection of outcomes, such as {{{outcomes[-1]!r}}}."
                )
        labels = self._spec.sample.unit_labels
        return ProbabilityBounds(
            pd.Series(containment(law, members), index=labels, name="containment"),
            pd.Series(capacity(law, members), index=labels, name="capacity"),
        )

    @shows_progress
    def least_favorable_density(self, params: Vector, beta: Vector) -> pd.DataFrame:
        """Return the outcomes' distribution at ``beta`` that is hardest to tell from the null.

        At β ≠ 0, the distribution of the outcomes depends on the selection rule. The least
        favourable distribution is the one against which the best test of the null, at the same
        ``params``, has the least power. The score test is built on it.

        Parameters
        ----------
        {params}
        {beta}

        Returns
        -------
        DataFrame
            The probabilities, with a row for each unit and a column for each outcome.

        Raises
        ------
        DataError
            If the problem is too large, as in a panel of more than 4 periods.

        Examples
        --------
        >>> spouses.model.least_favorable_density(spouses.params, -0.5).shape
        (5634, 4)
        """
        params, beta = self._read_point(params, beta)
        pair, kinds = self._spec.pair((params, self._spec.subject.null), (params, beta))
        columns = pd.Index(pair.outcomes, tupleize_cols=False)
        return pd.DataFrame(
            pair.alternative[kinds], index=self._spec.sample.unit_labels, columns=columns
        )

    @shows_progress
    def minimax_test(
        self,
        null: tuple[Vector, Vector],
        alternative: tuple[Vector, Vector],
        *,
        alpha: float = 0.05,
        n_draws: int = 9999,
        rng: Seed = None,
    ) -> MinimaxTestResult:
        """Test one value of all the parameters against another, under any selection rule.

        This is the likelihood-ratio test of Kaido and Zhang, conditional on the covariates. Among
        tests that keep their level under every selection rule, it has the highest power under the
        worst rule. Both values must be chosen without looking at the outcomes. To test β = 0 with
        the other parameters estimated, use `score_test_incompleteness`.

        Parameters
        ----------
        null, alternative : tuple
            The two hypotheses, each as ``(params, beta)``. The null's β need not be 0.
        {significance}
        n_draws : int, default 9999
            The number of simulated samples. They are used only if the statistic has too many
            possible values for its distribution to be computed exactly.
        {rng}

        Returns
        -------
        MinimaxTestResult
            The test, with ``statistic``, ``pvalue``, ``reject``, the guaranteed ``power`` and
            ``summary()``.

        Raises
        ------
        IdentificationError
            If one distribution of the outcomes fits both hypotheses, so that no test has guaranteed
            power.
        UnsupportedError
            If the model has sampling weights.

        References
        ----------
        Kaido and Zhang, "Robust Likelihood Ratio Tests for Incomplete Economic Models",
        arXiv:1910.04610.

        Examples
        --------
        >>> points = (spouses.params, 0), (spouses.params, -0.5)
        >>> spouses.model.minimax_test(*points, n_draws=99, rng=0).reject
        False
        """
        alpha, n_draws = check_probability("alpha", alpha), check_count("n_draws", n_draws)
        self._spec.sample.weights.refuse_sampling(
            "The minimax test, which is a likelihood ratio,", "Use score_test_incompleteness()."
        )
        points = []
        for name, point in (("null", null), ("alternative", alternative)):
            if not isinstance(point, tuple | list) or len(point) != 2:
                raise DataError(f"{name} must be a pair (params, beta).")
            points.append(self._read_point(*point))
        pair, kinds = self._spec.pair(*points)
        observed, positions = self._spec.observed()
        if not set(observed) <= set(pair.outcomes):
            raise DataError("The outcomes are impossible under both hypotheses. Check the points.")
        columns = np.array([pair.outcomes.index(outcome) for outcome in observed])[positions]
        counts = np.zeros(pair.null.shape)
        np.add.at(counts, (kinds, columns), self._spec.sample.unit_weights.values)
        return minimax_test(pair, counts, self.nobs, alpha, n_draws, read_rng(rng))

    @shows_progress
    def simulate(
        self,
        params: Vector,
        beta: Vector = None,
        selection: SelectionRule = "random",
        rng: Seed = None,
    ) -> Array:
        """Draw new outcomes from the model, at the covariates of its data.

        In a `TriangularProbit`, the treatment stays as observed.

        Parameters
        ----------
        {params}
        beta : float, array_like or mapping, optional
            The true β, as in `predicted_sets`. By default it has its null value.
        selection : str, float or callable, default "random"
            The selection rule, which picks one outcome where the model predicts several. In a panel
            it picks the initial condition Y₀, which is the outcome before a unit's first row.

            - ``"random"`` makes each predicted outcome equally likely.
            - A number p picks the last of the predicted outcomes, in sorted order, with the
              probability p, and otherwise picks the first. So p is the probability of (1, 0) and
              not (0, 1) in a game of two substitutes, of the outcome 1 in a `TriangularProbit`, and
              of Y₀ = 1 in a panel.
            - ``"least-favorable"`` makes the outcomes follow `least_favorable_density`.
            - ``"dependent"`` is like ``"random"``, except that all units share one random draw, so
              their outcomes are not independent.
            - In a game, a player's name picks an equilibrium in which that player chooses 1, if
              there is one.
            - In a `TriangularProbit`, ``"normal"`` makes the treatment's shock V normal.
            - In a panel, ``"y0=0"`` and ``"y0=1"`` fix Y₀, and ``"stationary"`` draws it from the
              unit's long-run distribution.
            - A function ``f(options, units, rng)`` is called once for each predicted set that
              occurs. ``options`` are the set's outcomes, or in a panel the values (0, 1) of Y₀, and
              ``units`` are the positions of the units that have the set. It returns a position in
              ``options``, or one for each of those units.
        {rng}

        Returns
        -------
        ndarray
            The outcomes, shaped like ``endog``. Each row in use gets one draw, whatever its weight.

        Examples
        --------
        >>> union.model.simulate(union.params, beta=0.5, selection="stationary", rng=0).shape
        (4360,)
        """
        (params, beta), spec = self._read_point(params, beta), self._spec
        rule = read_selection(selection, spec.subject.selections)
        return spec.as_endog(spec.simulate(params, beta, rule, read_rng(rng)))

    def _read_point(self, params: Vector, beta: Vector) -> tuple[Array, Array]:
        return self._spec.parameters.read(params), self._spec.subject.read_beta(beta)

    def _read_unit(self, unit: int) -> int:
        return check_count("unit", unit, 0, self._spec.sample.unit_weights.length - 1)
