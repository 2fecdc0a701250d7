"""What only the triangular model's results have."""

from scipy import special

from ...base.complete import fit_like
from ...base.incomplete_results import IncompleteResults
from ...base.wrapper import ResultsWrapper
from ...exceptions import warn
from ...inputs import Options
from ...numerics.arrays import Array
from ...postestimation.effects import Effects
from .recursive import Recursive
from .recursive_model import RecursiveProbit
from .specification import Triangular


class TriangularResults(IncompleteResults[Triangular]):
    """Results of `TriangularProbit`."""

    def _fit_alternative(self, options: Options) -> ResultsWrapper:
        return fit_like(
            self._estimates, self.use_t, RecursiveProbit, Recursive, {"rho": None}, options
        )

    def average_treatment_effect(self) -> Effects:
        """Return the mean change in the outcome's probability, if the treatment is exogenous.

        Terms of a formula that involve the treatment, such as interactions, change with it.

        Returns
        -------
        Effects
            With ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``.

        Examples
        --------
        >>> round(float(school.average_treatment_effect()), 3)
        0.047
        """
        (untreated, treated), caveats = self._spec.counterfactual_regressors()
        warn(caveats)
        weights, outcome = self._spec.sample.weights, self._spec.parameters.equations[0]

        def effect(params: Array) -> Array:
            change = special.ndtr(treated @ params[outcome]) - special.ndtr(
                untreated @ params[outcome]
            )
            return weights.mean(change)[None]

        notes = ("This assumes that the treatment is exogenous (beta = 0).",)
        estimates = self._estimates.with_caveats(caveats)
        return Effects.of(effect, estimates, ["ATE"], "Average treatment effect", notes)
