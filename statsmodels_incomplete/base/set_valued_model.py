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
        """Return the law of the set G of outcomes that the model predicts.

        Parameters
        ----------
        params : array_like or mapping
            The parameters of the null model.
        {beta}

        Returns
        -------
        dict
            For each frozenset of outcomes, its probability for each unit. An outcome is a tuple
            of 0 and 1 in a game or a panel, and 0 or 1 in the triangular model.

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
        """Return the sharp bounds on the probability that the outcome lies in ``event``.

        Parameters
        ----------
        params, beta : array_like, float or mapping
            As in `predicted_sets`.
        event : collection of outcomes
            For example ``{(1, 0), (0, 1)}``.

        Returns
        -------
        ProbabilityBounds
            A pair of Series, ``containment`` and ``capacity``: each unit's lower and upper bound.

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
        """Return the law of the outcome at ``beta`` that is hardest to tell from the null.

        Parameters
        ----------
        params, beta : array_like, float or mapping
            As in `predicted_sets`.

        Returns
        -------
        DataFrame
            Units by outcomes.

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
        """Test one point against another with the most power that can be guaranteed.

        This is the likelihood-ratio test of Kaido and Zhang, given the covariates.

        Parameters
        ----------
        null, alternative : tuple
            Each is ``(params, beta)``. The null may be incomplete too.
        alpha : float
            The level of ``critical_value`` and ``reject``.
        n_draws : int
            The number of simulated samples, where the statistic has too many values to enumerate.
        {rng}

        Returns
        -------
        MinimaxTestResult
            With the guaranteed ``power``. It unpacks as ``(statistic, pvalue)``.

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
        """Draw outcomes at the model's covariates.

        Parameters
        ----------
        params, beta : array_like, float or mapping
            As in `predicted_sets`. By default β is at its null value.
        selection : str, float or callable
            How to choose where several outcomes are predicted.

            - ``"random"``: each is equally likely.
            - A probability: the last in sorted order with that chance, else the first. In a game
              of substitutes the last is (1, 0); in the panel it is Y₀ = 1.
            - ``"least-favorable"``: so that outcomes follow `least_favorable_density`.
            - ``"dependent"``: one random draw decides for all units.
            - A player's name in a game; ``"normal"`` in the triangular model; ``"y0=0"``,
              ``"y0=1"`` or ``"stationary"`` in the panel.
            - A function ``(options, units, rng)``, called once for each set that occurs with the
              positions of its units. It returns a position in ``options``, or one for each unit.
              In the panel the options are the values (0, 1) of Y₀.
        {rng}

        Returns
        -------
        ndarray
            Shaped like ``endog``: one draw for each row in use, whatever its weight.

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
