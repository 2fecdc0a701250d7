"""What the results of an incomplete model add: the test, its power, intervals and an estimate."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ..data.clusters import CovarianceSpec
from ..estimation.fitting import Fit, estimate
from ..estimation.replication import draw_entropy, read_rng
from ..exceptions import UnsupportedError
from ..inference.intervals.job import IntervalJob
from ..inference.intervals.moments.hypotheses import MomentTestResult, moment_test
from ..inference.intervals.moments.setup import count_draws, read_request
from ..inference.intervals.profile.region import ProfileRegion, read_pair
from ..inference.intervals.result import HybridInterval, RobustInterval
from ..inference.intervals.several import IntervalTable
from ..inference.methods import read_method
from ..inference.score.power import Estimate, PowerAnalysis, read_size
from ..inference.score.procedure import cross_check, score_test
from ..inference.score.result import IncompletenessTestResult, with_notes
from ..inference.score.statistic import ScoreTest
from ..inputs import (
    Alternative,
    Column,
    Combination,
    EntrySelection,
    Options,
    Seed,
    SelectionRule,
    Unchecked,
    Vector,
)
from ..inputs.arguments import check_count, check_probability
from ..postestimation.diagnosis.protocol import Headline, Reported
from ..postestimation.diagnosis.result import Diagnosis
from ..progress import shows_progress
from ..report.notes import Note
from .calls import announced
from .complete import Counterpart
from .incomplete_specification import S
from .refitting import fit_like, split_options
from .results import Results
from .wrapper import ResultsWrapper


class IncompleteResults(Results[S]):
    """The fit of a null model, which holds β at 0.

    β measures state dependence in a panel, self-selection into a treatment, or strategic
    interaction in a game. Where β is not 0 the model is incomplete: it can predict several
    outcomes, and does not say which one occurs. These results test β = 0, give the power of that
    test, and give confidence intervals that hold whether or not β is 0.
    """

    @announced
    def score_test_incompleteness(
        self,
        alternative: Alternative = None,
        method: str = "efficient",
        *,
        alpha: float = 0.05,
        cov_type: str | None = None,
        cov_kwds: Options | None = None,
        pvalue_method: str = "asymptotic",
        n_draws: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> IncompletenessTestResult:
        """Test that β = 0: no state dependence, no self-selection, or no strategic interaction.

        This is a score test, so it needs only the fit of the null model. It assumes no selection
        rule, which is whatever picks one outcome where the model predicts several. The result's
        summary says what the chosen ``method`` does assume.

        Parameters
        ----------
        alternative : {"less", "greater", "two-sided"}, tuple, dict or str, optional
            The sign of β under the alternative. The default is "greater" in a panel, "two-sided"
            for a treatment and "less" in a game. "smaller" and "larger" are aliases. If there are
            several β, a tuple gives a sign for each of the model's ``beta_names``, and None in it
            holds that β at 0. Linear inequalities, separated by commas, can also state the
            alternative, as in ``"beta.a <= beta.b <= 0"``.
        method : str, default "efficient"
            Which score is used.

            - ``"efficient"`` assumes that the null model is right, and allows for the estimation of
              its parameters. For a treatment, ``"least-favorable"`` is another name for it.
            - ``"fixed-effects"``, in a panel, allows the unit effect to have any distribution and
              to depend on the regressors. It needs three consecutive periods.
            - ``"serial-robust"``, in a panel, allows any serial correlation of the shocks. It needs
              a regressor that varies over time.
            - ``"correlation-robust"``, in a game, allows any dependence between the players'
              shocks. It needs a regressor that enters a rival's payoff and not the player's.
            - ``"generalized-residual"``, for a treatment, is Wooldridge's control-function test. It
              has more power if the treatment's shock is normal.
            - ``"chen-kaido"`` is the procedure as published, which does not allow for the
              estimation of the other parameters. Use it to replicate the paper.
        {significance}
        cov_type, cov_kwds : optional
            The covariance type and its options, as in ``fit``. By default, those of the fit.
        pvalue_method : {"asymptotic", "simulated", "bootstrap", "wild"}, default "asymptotic"
            How the p-value is found. "asymptotic" computes it from the statistic's limiting
            distribution, and "simulated" draws from that distribution. "bootstrap" is a parametric
            bootstrap from the fit, for small samples. "wild" is the wild score bootstrap, for few
            clusters. It flips the sign of each cluster's score, or of each unit's if there are no
            clusters, and always uses a sandwich variance.
        n_draws : int, optional
            The number of draws. The default is 99,999 for "simulated", 999 for "bootstrap" and
            1,999 for "wild".
        {rng}
        n_jobs : int, optional
            The number of joblib workers that share the parametric bootstrap.

        Returns
        -------
        IncompletenessTestResult
            The test, with ``summary()`` and ``plot()``. It unpacks as ``(statistic, pvalue)``.

        Raises
        ------
        IdentificationError
            If the data cannot distinguish β from the other parameters.

        References
        ----------
        Chen and Kaido, "Robust Tests of Model Incompleteness in the Presence of Nuisance
        Parameters", arXiv:2208.11281.

        Examples
        --------
        >>> union.score_test_incompleteness()
        IncompletenessTestResult(statistic=67.2712, pvalue=1.183e-16, reject=True)
        """
        fit, covariance = self._with_covariance(cov_type, cov_kwds)
        result = score_test(
            fit, covariance, alternative, method, alpha, pvalue_method, n_draws, rng, n_jobs
        )
        # A method with a null of its own carries no caveat of the fit, but those of the data hold.
        notes: list[Note | str] = [*fit.model.data_caveats, *cross_check(result, fit, covariance)]
        if lost := self._spec.sample.n_rows - fit.model.sample.n_rows:
            notes.append(f"{lost:,} rows have no cluster, so the test refitted without them.")
        return with_notes(result, notes)

    @announced
    def diagnose(
        self,
        alternative: Alternative = None,
        method: str = "efficient",
        *,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Diagnosis:
        """Check whether the test of β = 0 gives the same answer in extended models.

        A misspecified null model can make that test reject. This call tests a list of departures,
        each of which is one extension of the model, such as a squared regressor or period dummies.
        It then refits the null model with each departure, and repeats the test of β = 0. The
        departures are those of the complete model's ``diagnose``, except any that involve β.

        Parameters
        ----------
        alternative, method : optional
            The test of β = 0 to repeat, as in `score_test_incompleteness`.
        {diagnosis}

        Returns
        -------
        Diagnosis
            A DataFrame with a row for each departure. Its column ``score_pvalue`` is the p-value of
            the test of β = 0 after that refit. It has ``summary()``, ``plot()`` and
            ``refit(label)``.

        Raises
        ------
        UnsupportedError
            For a model of your own.

        Examples
        --------
        >>> bool(union.diagnose()["score_pvalue"].max() < 0.001)
        True
        """

        def pvalue(fit: Fit[S], covariance: CovarianceSpec) -> dict[str, Reported]:
            test = score_test(fit, covariance, alternative, method)
            return {"score_pvalue": Reported(test.pvalue)}

        meaning = (
            f"score_pvalue is that of the test for {self._spec.subject.topic}. If there is some, a "
            "departure may only stand in for it, so diagnose the complete model too."
        )
        captions = {"score_pvalue": f"p-value of the test for {self._spec.subject.topic}"}
        headline = Headline(pvalue, meaning, is_pvalue=True, captions=captions)
        return self._diagnosis(headline, alpha, n_jobs, progress)

    def fit_alternative(self, **options: Unchecked) -> ResultsWrapper:
        """Estimate β, by fitting the complete model to the same data.

        The complete model adds an assumption about the selection rule, which picks one outcome
        where the model predicts several. It is a `DynamicProbit` for a panel, a `RecursiveProbit`
        for a treatment and an `EntryGame` for a game. A model of your own is estimated from its
        predicted sets. The rows, weights, covariance type and Mundlak terms are those of this fit.

        Parameters
        ----------
        **options
            Any options of the complete model, such as ``initial``, ``lags``, ``serial``, ``rho`` or
            ``selection``, and any options of ``fit``. In a panel, ``lag_terms="lag:x"`` adds the
            product of the lagged outcome and ``x``. A game keeps its ``common`` coefficients, and
            with three or more players it gets a shock that all players in a market share. A model
            of your own takes ``alternative`` and ``selection``. There ``"random"``, the default,
            makes the outcomes in a predicted set equally likely, and ``"any"`` assumes no selection
            rule.

        Returns
        -------
        Results
            The complete model's fit. Its summary says what it assumes about the selection rule.

        Raises
        ------
        UnsupportedError
            For a game of three or more players that has ``pairwise`` effects.
        IdentificationError
            If the likelihood of a model of your own cannot distinguish β from the other parameters.

        Examples
        --------
        >>> print(round(union.fit_alternative(initial="heckman").params["beta"], 3))
        0.889
        """
        kind, request = self._counterpart()
        model = kind.__new__(kind)
        own, settings = split_options("fit_alternative", model, request.options.names(), options)
        request = replace(request, options=replace(request.options, **own))
        return fit_like(self._estimates, model, request.build(), settings, self._announcer)

    @announced
    def moment_inequality_test(
        self,
        *,
        alpha: float = 0.05,
        cells: Column = None,
        bounds: Options | None = None,
        n_draws: int | None = None,
        rng: Seed = None,
    ) -> MomentTestResult:
        """Test β = 0 by the subvector test of Bugni, Canay and Shi (2017).

        This test uses moment inequalities, which bound the probability of each set of outcomes. It
        is offered for comparison with `score_test_incompleteness`, which is much faster.

        Parameters
        ----------
        {significance}
        cells : int, str or array_like, optional
            The groups of rows within which the inequalities are imposed, as in `robust_conf_int`.
        bounds : mapping, optional
            The range to search for any parameter, as in `robust_conf_int`.
        n_draws : int, optional
            The number of resampling draws. The default is 999, or about 10/alpha if that is more.
        {rng}

        Returns
        -------
        MomentTestResult
            The test. It unpacks as ``(statistic, pvalue)``.

        References
        ----------
        Bugni, Canay and Shi (2017), "Inference for Subvectors and Other Functions of Partially
        Identified Parameters in Moment Inequality Models", Quantitative Economics 8.

        Examples
        --------
        >>> short.moment_inequality_test(rng=0, n_draws=99).reject
        False
        """
        alpha, request = (
            check_probability("alpha", alpha),
            read_request(self._spec, None, cells, bounds),
        )
        return moment_test(
            self._estimates, request, alpha, count_draws(n_draws, alpha), read_rng(rng)
        )

    @announced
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
        serial: str | None = None,
        selection: EntrySelection | None = None,
    ) -> RobustInterval | IntervalTable:
        """Return a confidence interval that holds whether or not β is 0.

        The Wald intervals of ``conf_int`` hold only if β = 0. Use this call for an interval for β
        itself, or for another parameter when β may not be 0.

        Parameters
        ----------
        param : str, mapping, array_like, Counterfactual, callable or list of those, optional
            The target: the name of a parameter or of a β, or a linear combination such as
            ``"lcc.size - oa.size"``. A list gives a table, and the default is a table of every
            parameter and β. ``method="profile"`` also takes a smooth function of a Series of the
            parameters, and these effects: ``"state_dependence"`` in a panel;
            ``"interaction.<player>"`` or a `Counterfactual` in a game; and ``"multiplicity"`` in a
            game of two players.
        method : {"kms", "bcs", "profile"}, optional
            How the interval is found.

            - ``"profile"`` inverts a profile likelihood-ratio test. It is the fastest, and usually
              gives the shortest interval. In a game or a model of your own, it holds under every
              selection rule. In a panel, it assumes that the first outcome follows a probit in the
              regressors and the unit effect, as its summary states.
            - ``"kms"`` is the calibrated projection of Kaido, Molinari and Stoye (2019). It uses
              moment inequalities, and holds under every selection rule.
            - ``"bcs"`` inverts the subvector test of Bugni, Canay and Shi (2017), which uses the
              same inequalities.

            The default is ``"kms"``. It is ``"profile"`` if the target is not linear, if
            ``selection`` or ``serial`` is given, or if the problem is too large for ``"kms"``.
        rng : int or numpy.random.Generator, optional
            A seed or a generator for the resampling. ``"profile"`` draws no random numbers, and
            uses none of ``rng``, ``n_draws`` and ``n_jobs``.
        {level}
        alternative : str, tuple or dict, optional
            The signs that β is assumed to have, as in `score_test_incompleteness` and with the same
            default. If it is given as inequalities, only the sign of each β is imposed. In a game,
            ``"profile"`` does not cover two β of opposite signs.
        cells : int, str or array_like, optional
            The groups of rows within which ``"kms"`` and ``"bcs"`` impose their inequalities. Give
            a number of quantile bins for each regressor, or a label for each row, or the name of a
            column of labels. The labels must not depend on the outcome. By default, each distinct
            row of regressors is a cell if there are at most 64, with at least 20 observations for
            each on average. Otherwise the default is quantile bins.
        bounds : mapping, optional
            The range to search, as ``(lower, upper)``, for any parameter or β. ``"profile"`` has no
            bounds by default. The other methods search for β between −3 and 3, and for a
            coefficient within 3√n standard errors of its estimate. If an end of the interval keeps
            moving when those defaults are widened, it is reported as infinite.
        n_draws : int, optional
            The number of resampling draws. The default is 999, or about 10/alpha if that is more.
        n_jobs : int, optional
            The number of joblib workers. The two ends can be searched for at the same time.
        {progress}
        serial : {None, "ar1"}
            In a panel, ``"ar1"`` lets a profile interval allow for AR(1) shocks. Otherwise every
            method assumes that the shocks are independent over time.
        {selection}

        Returns
        -------
        RobustInterval, ProfileInterval or IntervalTable
            The interval or table, with ``summary()`` and ``plot()``. An interval also has the
            parameters at each end, and a test of fit. Check its ``status``. Anything but ``"ok"``
            comes with a warning, which says for instance that the test of fit rejects, that an end
            is infinite or set by ``bounds``, or that the search did not converge.

        Raises
        ------
        DataError
            If an argument is invalid, or if the problem is too large for ``"kms"`` or ``"bcs"`` and
            that method was named or the model has no other. For instance, they take at most 4
            periods in a panel.
        UnsupportedError
            For ``"profile"`` in a model that has no profile interval, such as `TriangularProbit`.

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
        request = read_request(self._spec, alternative, cells, bounds)
        settings = n_draws, rng, n_jobs, progress, serial, selection
        return IntervalJob(self._estimates, param, method, alpha, request, *settings).robust()

    @announced
    def robust_conf_region(
        self,
        params: Sequence[str] | None = None,
        *,
        alpha: float = 0.05,
        alternative: Alternative = None,
        bounds: Options | None = None,
        progress: bool | None = None,
        selection: EntrySelection | None = None,
    ) -> ProfileRegion:
        """Return a joint confidence region for two parameters, which holds whether or not β is 0.

        It inverts a profile likelihood-ratio test, and assumes the same as
        ``robust_conf_int(method="profile")``.

        Parameters
        ----------
        {pair}
        {level}
        alternative : str, tuple or dict, optional
            The signs that β is assumed to have, as in `robust_conf_int`.
        bounds : mapping, optional
            The range to search, as ``(lower, upper)``, for any parameter or β.
        {progress}
        {selection}

        Returns
        -------
        ProfileRegion
            The region, with ``status``, ``extent``, ``summary()`` and ``plot()``.

        Examples
        --------
        >>> duopoly.robust_conf_region().params
        ('beta.a', 'beta.b')
        """
        betas, request = self.model.beta_names, read_request(self._spec, alternative, None, bounds)
        pair = read_pair(params, [*self._spec.parameters.names, *betas], betas)
        job = IntervalJob(
            self._estimates, pair, "profile", alpha, request, progress=progress, selection=selection
        )
        return job.region()

    @announced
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
        selection: EntrySelection | None = None,
        kappa: float | None = None,
    ) -> HybridInterval | IntervalTable:
        """Return the Wald interval if the data show little sign of β, and otherwise the robust one.

        This is the two-step interval of Chen and Kaido, who offer it without a proof of its
        coverage. It is the Wald interval of the null model if the score statistic is at most min(κ,
        1) times its critical value, where κ is ``kappa``. Otherwise it is the interval of
        `robust_conf_int`, which is also used for a model that has no score test.

        Parameters
        ----------
        param : str, mapping, array_like or list of those, optional
            The target, as in `robust_conf_int`. It cannot involve β, which has no Wald interval in
            the null model.
        {level}
        {rng}
        method : str, optional
            The method of the robust interval, as in `robust_conf_int`.
        alternative : str, tuple or dict, optional
            The signs that β is assumed to have, as in `score_test_incompleteness`.
        cells : int, str or array_like, optional
            The groups of rows for the robust interval, as in `robust_conf_int`.
        bounds : mapping, optional
            The range to search for any parameter, as in `robust_conf_int`.
        n_draws : int, optional
            The number of resampling draws. The default is 999, or about 10/alpha if that is more.
        n_jobs : int, optional
            The number of joblib workers.
        {progress}
        {selection}
        kappa : float, optional
            The factor κ, which must not be negative. A smaller value gives the robust interval more
            often. The default is (ln n)^(−1/2), where n is the number of units, or of clusters if
            there are any.

        Returns
        -------
        HybridInterval or IntervalTable
            The interval or table. An interval's ``branch`` says which kind it is. There is a
            warning if the data point strongly to a sign of β that ``alternative`` rules out. A Wald
            interval also warns if estimating β would raise the target's variance by more than a
            quarter.

        References
        ----------
        Chen and Kaido, "Robust Tests of Model Incompleteness in the Presence of Nuisance
        Parameters", arXiv:2208.11281.

        Examples
        --------
        >>> school.hybrid_conf_int("cathhs.parcath", alternative="greater").status
        'ok'
        """
        request = read_request(self._spec, alternative, cells, bounds)
        settings = n_draws, rng, n_jobs, progress, None, selection
        return IntervalJob(self._estimates, param, method, alpha, request, *settings).hybrid(kappa)

    @shows_progress
    def power(
        self,
        beta: Vector,
        alternative: Alternative = None,
        method: str = "efficient",
        *,
        alpha: float = 0.05,
        selection: SelectionRule = None,
        n: int | Sequence[int] | None = None,
        n_replications: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Estimate | pd.Series | pd.DataFrame:
        """Return the probability that the test of β = 0 rejects, if the true value is ``beta``.

        The regressors, weights, clusters and other parameters are those of this fit. The result's
        ``basis`` says in which of three ways the power was found.

        - With the default ``method`` and no ``selection``, a game or a panel uses a formula for
          small β. In a game it holds under every selection rule. In a panel it is the least power
          over all initial conditions, and needs a panel without gaps and a β with the sign of the
          alternative.
        - With a ``selection``, or with ``method="chen-kaido"``, the power is the share of simulated
          samples in which the test rejects. This needs a fit without clusters, strata or sampling
          weights.
        - In every other case, the score is taken to be normal. Its mean is simulated from the
          fitted model, and its variance is that of the data under the fit's covariance type. This
          assumes that clusters and weights inflate the variance by the same factor at ``beta`` as
          in the data.

        Parameters
        ----------
        beta : float, array_like or mapping
            The true β, or a list of values. In a game, one number stands for every player's β. A
            flat list with a number for each player is one value, so write two values as ``[[-0.1],
            [-0.2]]``.
        {power options}
        n : int or list of int, optional
            The number of units, such as markets or members of a panel, in a sample like this one.
            More units mean more clusters of the same size. By default, it is the number in the
            data.
        {power draws}

        Returns
        -------
        Estimate, Series or DataFrame
            A float that has ``basis``, ``std_err`` and ``n_failed``. Several ``beta`` or several
            ``n`` give a Series, and several of both give a DataFrame.

        Examples
        --------
        >>> union.power([0.1, 0.2], n=[500, 2000]).round(2).to_numpy().tolist()
        [[0.28, 0.69], [0.69, 1.0]]
        """
        analysis = self._analysis(
            alternative, method, alpha, selection, n_replications, rng, n_jobs
        )
        found, caveats = analysis.powers(beta, n)
        self._announce(caveats)
        return found

    @announced
    def detectable_effect(
        self,
        power: float = 0.8,
        alternative: Alternative = None,
        method: str = "efficient",
        *,
        alpha: float = 0.05,
        selection: SelectionRule = None,
        n: int | None = None,
        n_replications: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Estimate:
        """Return the smallest β that the test of β = 0 detects with the probability ``power``.

        Report it when the test does not reject: a smaller β could easily have been missed. The
        method `power` says how the probability is found, and what that assumes. With few clusters
        the variance of the score is poorly estimated, and so is this effect.

        Parameters
        ----------
        power : float, default 0.8
            The probability with which the test should reject.
        {power options}
        n : int, optional
            The number of units in a sample like this one. By default, it is the number in the data.
        {power draws}

        Returns
        -------
        Estimate
            A float on the scale of β, which has ``basis`` and ``std_err``. It has the sign of the
            alternative, and is positive if that is two-sided. If several β are tested, each has
            this size and the sign of its own alternative, and the result is the first of them.

        Raises
        ------
        DataError
            If no β is detected that often, as when an instrument is weak. The message gives the
            highest power that was found.

        Examples
        --------
        >>> round(union.detectable_effect(0.8), 2)
        0.22
        >>> round(duopoly.detectable_effect(method="correlation-robust", rng=0), 1)
        -0.2
        """
        analysis = self._analysis(
            alternative, method, alpha, selection, n_replications, rng, n_jobs
        )
        return analysis.detectable_effect(check_probability("power", power), read_size(n))

    @shows_progress
    def sample_size(
        self,
        beta: Vector,
        power: float = 0.8,
        alternative: Alternative = None,
        method: str = "efficient",
        *,
        alpha: float = 0.05,
        selection: SelectionRule = None,
        n_replications: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> int:
        """Return how many units it takes to detect ``beta``, in a sample like this one.

        More units mean more clusters of the same size. The method `power` says how the probability
        of rejecting is found, and what that assumes.

        Parameters
        ----------
        beta : float, array_like or mapping
            The true β. In a game, one number stands for every player's β.
        power : float, default 0.8
            The probability with which the test should reject.
        {power options}
        {power draws}

        Returns
        -------
        int
            The number of rows or, in a panel, of its members. It is at least 30, since the test's
            limiting distribution is no guide in a smaller sample. A simulated answer varies with
            ``rng``, and more ``n_replications`` make it more precise.

        Examples
        --------
        >>> union.sample_size(0.1)
        2720
        """
        analysis = self._analysis(
            alternative, method, alpha, selection, n_replications, rng, n_jobs
        )
        point = self._spec.subject.read_beta(beta)
        size = analysis.sample_size(point, check_probability("power", power))
        self._announce(analysis.power(point, size).caveats)
        return size

    def _counterpart(self) -> Counterpart:
        """Return the complete model's class and specification, and its options by default."""
        raise UnsupportedError(
            "This model has no complete counterpart. To see how large beta is, use "
            f"robust_conf_int({self.model.beta_names[0]!r}), which assumes nothing about selection."
        )

    def _analysis(
        self,
        alternative: Alternative,
        method: str,
        alpha: float,
        selection: SelectionRule,
        count: int | None,
        rng: Seed,
        n_jobs: int | None,
    ) -> PowerAnalysis:
        subject, fit, covariance = (
            self._spec.subject,
            self._estimates.fit,
            self._estimates.covariance,
        )
        test = ScoreTest(
            read_method(method, subject.methods), subject.sides(alternative), covariance
        )
        alpha = check_probability("alpha", alpha)
        count = None if count is None else check_count("n_replications", count)
        return PowerAnalysis(fit, test, alpha, selection, count, draw_entropy(rng), n_jobs)

    def _with_covariance(
        self, cov_type: str | None, cov_kwds: Options | None
    ) -> tuple[Fit[S], CovarianceSpec]:
        """Return the fit to test. Rows without a cluster leave it, which takes a new fit."""
        cov_type = self.cov_type if cov_type is None else cov_type
        if cov_type == self.cov_type and cov_kwds is None:
            return self._estimates.fit, self._estimates.covariance
        spec, covariance = self._spec.with_clusters(cov_type, cov_kwds)
        return self._estimates.fit if spec is self._spec else estimate(spec), covariance
