"""The methods of results that hold whether or not β is 0."""

import numpy as np

from ..data.options import check_choice, check_count, check_flag, check_probability
from ..estimation.replication import check_workers, read_rng
from ..exceptions import DataError, warn
from ..inference.interval_result import HybridInterval, RobustInterval
from ..inference.interval_table import IntervalTable
from ..inference.moments.null_test import MomentTestResult, moment_test
from ..inference.moments.setup import MAX_DRAWS, build_problem, count_draws, read_request
from ..inference.robust import METHODS, IntervalJob
from ..inference.targets import is_several, read_targets
from ..inputs import Alternative, Column, Combination, Options, Seed
from ..numerics.arrays import Array
from .incomplete_specification import S
from .results import Results


class IntervalMethods(Results[S]):
    """Robust and hybrid intervals, and the moment test."""

    def moment_inequality_test(
        self,
        *,
        alpha: float = 0.05,
        cells: Column = None,
        bounds: Options | None = None,
        n_draws: int | None = None,
        rng: Seed = None,
    ) -> MomentTestResult:
        """Test β = 0 by the minimum-resampling test of Bugni, Canay and Shi.

        Parameters
        ----------
        alpha : float
            The level of ``critical_value`` and ``reject``.
        cells : int, str or array_like, optional
            As in `robust_conf_int`.
        bounds : mapping, optional
            As in `robust_conf_int`.
        n_draws : int, optional
            The number of resampling draws: by default 999, or about 10/alpha if that is more.
        rng : int or numpy.random.Generator, optional
            The source of randomness. A seed makes the result repeat.

        Returns
        -------
        MomentTestResult
            It unpacks as ``(statistic, pvalue)``.

        References
        ----------
        Bugni, Canay and Shi (2017), "Inference for Subvectors and Other Functions of Partially
        Identified Parameters in Moment Inequality Models", Quantitative Economics 8.

        Examples
        --------
        >>> short.moment_inequality_test(rng=0, n_draws=99).reject
        False
        """
        alpha = check_probability("alpha", alpha)
        n_draws = count_draws(n_draws, alpha)
        request = read_request(self._spec, self._spec.subject.sides(None), cells, bounds)
        at_zero = request.bounds | dict.fromkeys(self.model.beta_names, (0.0, 0.0))
        problem = build_problem(self._estimates, request._replace(bounds=at_zero))
        test, caveats = moment_test(
            problem, self.nobs, alpha, n_draws, read_rng(rng), self._estimates.caveats
        )
        warn(caveats)
        return test

    def robust_conf_int(
        self,
        param: Combination = None,
        method: str | None = None,
        rng: Seed = None,
        *,
        alpha: float = 0.05,
        alternative: Alternative = None,
        cells: Column = None,
        bounds: Options | None = None,
        n_draws: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RobustInterval | IntervalTable:
        """Return a confidence interval that holds whether or not β is 0.

        Parameters
        ----------
        param : str, mapping, array_like or list of those, optional
            A parameter, a β, or a linear combination such as ``"lcc.size - oa.size"``. "profile"
            also serves the effects: ``"state_dependence"`` in a panel, and ``"multiplicity"`` and
            ``"interaction.<player>"`` in a game. A list gives a table, and so does None, for every
            parameter and β.
        method : {"kms", "bcs", "profile"}, optional
            "kms" is calibrated projection (Kaido, Molinari and Stoye), and "bcs" the inverted test
            of Bugni, Canay and Shi. Both hold however outcomes are selected. "profile" inverts a
            likelihood ratio, in a game of two players or a panel of any length. It is shorter and
            faster, and holds over a wide family of selections, which its summary states. The
            default is "kms", or "profile" for an effect and for a problem past the limits of "kms".
        rng : int or numpy.random.Generator, optional
            "profile" draws nothing, so it uses neither this nor ``n_draws`` and ``n_jobs``.
        alpha : float
            One minus the level of the intervals.
        alternative : str, tuple or dict, optional
            The signs that β may have, as in `score_test_incompleteness`, with the same default.
            In a game, "profile" covers only β that do not have opposite signs.
        cells : int, str or array_like, optional
            For "kms" and "bcs": a number of quantile bins for each covariate, or a label for each
            row (or a column's name) that does not depend on the outcome. By default, the distinct
            values of the covariates if they are few, and otherwise quantile bins.
        bounds : mapping, optional
            ``(lower, upper)`` for any parameter or β. By default β lies within 3 of 0, and the
            coefficients within 3√n standard errors of their estimates. An end that runs on when
            those defaults are moved out is infinite. "profile" has no bounds by default.
        n_draws : int, optional
            The number of resampling draws: by default 999, or about 10/alpha if that is more.
        n_jobs : int, optional
            The number of joblib workers; the two ends are searched apart.
        progress : bool, optional
            Show a bar. By default, after two seconds on a terminal or in a notebook.

        Returns
        -------
        RobustInterval, ProfileInterval or IntervalTable
            With the parameters at each end, and a test of the model's fit. Its ``status``, and a
            warning, tell of a model that misfits, an end that is open or at a bound, or a search
            that did not converge. Each has ``summary()`` and ``plot()``.

        Raises
        ------
        DataError
            Also if the problem is past the limits of "kms" or "bcs", such as 4 periods in a panel,
            and that method was named or the model has no other.
        UnsupportedError
            For "profile" in a model that has none, such as the triangular one.

        References
        ----------
        Kaido, H., Molinari, F. and Stoye, J. (2019). Confidence intervals for projections of
        partially identified parameters. Econometrica 87, 1397-1432.

        Bugni, F., Canay, I. and Shi, X. (2017). Inference for subvectors and other functions of
        partially identified parameters in moment inequality models. Quantitative Economics 8, 1-38.

        Chen, X., Christensen, T. and Tamer, E. (2018). Monte Carlo confidence sets for identified
        sets. Econometrica 86, 1965-2018.

        Examples
        --------
        >>> interval = short.robust_conf_int("beta", rng=0)
        >>> interval.method, interval.status, interval.lower
        ('kms', 'ok', 0.0)
        >>> interval = short.robust_conf_int("beta", "profile")
        >>> round(interval.lower, 2), round(interval.upper, 2)
        (0.32, 1.48)
        """
        options = (method, rng, alpha, alternative, cells, bounds, n_draws, n_jobs, progress)
        intervals, caveats = self._interval_job(param, *options).robust()
        warn(caveats)
        return IntervalTable.of(intervals) if is_several(param) else intervals[0]

    def hybrid_conf_int(
        self,
        param: Combination = None,
        alpha: float = 0.05,
        rng: Seed = None,
        *,
        method: str | None = None,
        alternative: Alternative = None,
        cells: Column = None,
        bounds: Options | None = None,
        n_draws: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> HybridInterval | IntervalTable:
        """Return the Wald interval if the score statistic is small, and else the robust one.

        The statistic is compared with min(κ, 1) times its critical value, where κ = (ln n)^(−1/2).
        Chen and Kaido offer this as a heuristic.

        Parameters
        ----------
        param : str, mapping, array_like or list of those, optional
            As in `robust_conf_int`, but it cannot involve β, which has no Wald interval.
        alpha : float
            One minus the level of the intervals.
        rng : int or numpy.random.Generator, optional
            The source of randomness. A seed makes the result repeat.
        method : str, optional
            The method of the robust branch, as in `robust_conf_int`.
        alternative : str, tuple or dict, optional
            The signs that β may have, as in `score_test_incompleteness`.
        cells : int, str or array_like, optional
            As in `robust_conf_int`.
        bounds : mapping, optional
            As in `robust_conf_int`.
        n_draws : int, optional
            The number of resampling draws: by default 999, or about 10/alpha if that is more.
        n_jobs : int, optional
            The number of joblib workers.
        progress : bool, optional
            Show a bar.

        Returns
        -------
        HybridInterval or IntervalTable
            It warns if the evidence is strongly on the side that ``alternative`` rules out, and on
            the Wald branch if freeing β would raise the target's variance by over a quarter.

        References
        ----------
        Chen and Kaido, "Robust Tests of Model Incompleteness in the Presence of Nuisance
        Parameters", arXiv:2208.11281.

        Examples
        --------
        >>> school.hybrid_conf_int("cathhs.parcath", alternative="greater").status
        'ok'
        """
        options = (method, rng, alpha, alternative, cells, bounds, n_draws, n_jobs, progress)
        intervals, caveats = self._interval_job(param, *options).hybrid()
        warn(caveats)
        return IntervalTable.of(intervals) if is_several(param) else intervals[0]

    def _interval_job(
        self,
        param: Combination,
        method: str | None,
        rng: Seed,
        alpha: float,
        alternative: Alternative,
        cells: Column,
        bounds: Options | None,
        n_draws: int | None,
        n_jobs: int | None,
        progress: bool | None,
    ) -> IntervalJob:
        """Check every option now, since a hybrid may never run the search."""
        if method is not None:
            check_choice("method", method, METHODS)
        if method == "profile" and cells is not None:
            raise DataError("cells= has no effect with method='profile'. Leave it out.")
        alpha = check_probability("alpha", alpha)
        if n_draws is not None:
            check_count("n_draws", n_draws, 1, MAX_DRAWS)
        check_workers(n_jobs)
        if progress is not None:
            check_flag("progress", progress)
        params, betas, generator = self.model.exog_names, self.model.beta_names, read_rng(rng)
        targets = read_targets(param, params, betas, self._spec.effect_names())
        request = read_request(self._spec, self._spec.subject.sides(alternative), cells, bounds)
        fixed = [
            label
            for label, weights in targets
            if weights is not None and request.fixes(weights, [*params, *betas])
        ]
        targets = [target for target in targets if target.label not in fixed]
        if fixed and (param is not None or not targets):
            raise DataError(
                f"{fixed[0]} is fixed by alternative= or bounds=, so it has no interval."
            )

        def wald(weights: Array) -> tuple[float, float]:
            lower, upper = np.ravel(self.t_test(weights).conf_int(alpha)).tolist()
            return lower, upper

        settings = (alpha, n_draws, generator, n_jobs, progress, wald)
        return IntervalJob(self._estimates, targets, param is None, method, request, *settings)
