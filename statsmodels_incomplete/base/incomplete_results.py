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
    """The fit of a model at β = 0, from which incompleteness is tested."""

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
        """Test β = 0, where the model is complete, without assuming how outcomes are selected.

        Parameters
        ----------
        alternative : {"less", "greater", "two-sided"}, tuple or dict, optional
            "smaller" and "larger" are aliases. A tuple has a side for each of the model's
            ``beta_names``, where None holds that β at 0. By default "less" in a game, "two-sided"
            in the triangular model and "greater" in the panel. Linear inequalities in the β, with
            commas between several, give any polyhedral cone: ``"beta.a <= beta.b <= 0"``.
        method : str
            "efficient" allows for the estimation of the other parameters. "chen-kaido" is the
            published procedure. The triangular model adds "generalized-residual" (Wooldridge's
            test) and "least-favorable" (another name for the default).
            "serial-robust", for the panel, allows any serial correlation of the shocks, and needs a
            regressor that varies over time. "fixed-effects", for the panel, allows any law of the
            unit's effect given the regressors, and needs three consecutive periods.
            "correlation-robust", for games, allows any dependence between the players' shocks, and
            needs rivals with regressors of their own.
        alpha : float
            The level of ``critical_value`` and ``reject``.
        cov_type, cov_kwds : optional
            As in ``fit``. By default, those of the fit.
        pvalue_method : {"asymptotic", "simulated", "bootstrap", "wild"}
            The limiting law by formula or by simulation; a parametric bootstrap from the fit, for
            small samples; or the wild score bootstrap, for few clusters. The last flips the sign
            of each cluster's score, or else of each unit's, and so uses a sandwich variance.
        n_draws : int, optional
            By default 99,999 simulated draws, 999 bootstrap samples, or 1,999 wild draws.
        {rng}
        n_jobs : int, optional
            The number of joblib workers for the bootstrap.

        Returns
        -------
        IncompletenessTestResult
            With ``summary()`` and ``plot()``. It unpacks as ``(statistic, pvalue)``.

        Raises
        ------
        IdentificationError
            If the data cannot tell β from the other parameters.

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
        """Test departures at β = 0, and refit with each to see whether a rejection survives.

        The departures are those of the complete model's ``diagnose``, but for any that need β.

        Parameters
        ----------
        alternative, method : optional
            As in `score_test_incompleteness`.
        {diagnosis}

        Returns
        -------
        Diagnosis
            A frame of departures, with the score test's p-value under each as ``score_pvalue``.
            It has ``summary()``, ``plot()`` and ``refit(label)``.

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
        """Estimate β, in the complete model that assumes how outcomes are selected.

        The rows, weights, covariance and ``mundlak`` are those of this fit. A panel gives a
        `DynamicProbit`, a treatment a `RecursiveProbit` and a game an `EntryGame`. A model of your
        own is estimated from its predicted sets.

        Parameters
        ----------
        **options
            Those of that model (such as ``initial``, ``lags``, ``serial``, ``rho`` or
            ``selection``), and of ``fit``. In a panel, ``lag_terms="lag:x"`` adds such terms.
            A game keeps its ``common``, and with three players or more gets a market shock.
            A model of your own takes ``alternative`` and ``selection``: "random", the default,
            makes the outcomes in a predicted set equally likely, and "any" assumes nothing.

        Returns
        -------
        Results
            Its summary says what is now assumed about selection.

        Raises
        ------
        UnsupportedError
            For ``pairwise`` effects among three players or more.
        IdentificationError
            If the likelihood of a model of your own cannot tell β from the other parameters.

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
        {rng}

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

        Parameters
        ----------
        param : str, mapping, array_like, Counterfactual, callable or list of those, optional
            A parameter, a β, or a linear combination such as ``"lcc.size - oa.size"``. "profile"
            also serves the effects: ``"state_dependence"`` in a panel, and in a game
            ``"interaction.<player>"``, two players' ``"multiplicity"`` and a `Counterfactual`. It
            serves a smooth function of a Series of the parameters too. A list gives a table, and so
            does None, for every parameter and β.
        method : {"kms", "bcs", "profile"}, optional
            "kms" is calibrated projection (Kaido, Molinari and Stoye), and "bcs" the inverted test
            of Bugni, Canay and Shi. Both hold however outcomes are selected. "profile" inverts a
            likelihood ratio, in a game or a panel of any size, and is shorter and faster. In a game
            it too holds under any selection: that is free in each cell of covariates if two players
            have few cells, and otherwise the likelihood is of the number of entrants. In a panel it
            holds over a wide family of selections, which its summary states. In a model of your
            own it is that of ``fit_alternative(selection="any")``. The default is "kms",
            or "profile" for what is not linear and for a problem past the limits of "kms".
        rng : int or numpy.random.Generator, optional
            "profile" draws nothing, so it uses neither this nor ``n_draws`` and ``n_jobs``.
        {level}
        alternative : str, tuple or dict, optional
            The signs that β may have, as in `score_test_incompleteness`, with the same default.
            Of a cone, only the sign of each β is imposed. In a game, "profile" covers only β that
            do not have opposite signs.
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
        {progress}
        serial : {None, "ar1"}
            In a panel, let "profile" allow for AR(1) shocks. Otherwise every method takes the
            shocks to be independent over time.
        {selection}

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
        """Return the joint confidence region of two parameters, by profile likelihood.

        It assumes what ``robust_conf_int(method="profile")`` does.

        Parameters
        ----------
        {pair}
        {level}
        alternative : str, tuple or dict, optional
            The signs that β may have, as in `robust_conf_int`.
        bounds : mapping, optional
            ``(lower, upper)`` for any parameter or β.
        {progress}
        {selection}

        Returns
        -------
        ProfileRegion
            With ``status``, ``extent``, ``summary()`` and ``plot()``.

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
        """Return the Wald interval if the score statistic is small, and else the robust one.

        The statistic is compared with min(κ, 1) times its critical value. Chen and Kaido offer this
        as a heuristic. A model that has no score test gets the robust interval.

        Parameters
        ----------
        param : str, mapping, array_like or list of those, optional
            As in `robust_conf_int`, but it cannot involve β, which has no Wald interval.
        {level}
        {rng}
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
        {progress}
        {selection}
        kappa : float, optional
            The factor κ, from 0 up. A smaller one takes the robust branch more often. By default it
            is (ln n)^(−1/2), where n counts the units or the clusters.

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
        n_replications: int = 1000,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Estimate | pd.Series | pd.DataFrame:
        """Return the chance that the test rejects at ``beta``.

        Parameters
        ----------
        beta : float, array_like or mapping
            One value or a list of them. One number stands for every β of a game. A flat list with
            a number for each player is one value, so write two values as ``[[-0.1], [-0.2]]``.
        {power options}
        n : int or list of int, optional
            The number of units, such as markets or members of a panel, that are like those in the
            data. By default, as many as there are.
        {power draws}

        Returns
        -------
        Estimate, Series or DataFrame
            A float with ``basis``, ``std_err`` and ``n_failed``; a Series over several ``beta`` or
            several ``n``; or a frame over both.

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
        n_replications: int = 1000,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Estimate:
        """Return the β nearest 0 that the test detects with the chance ``power``.

        Parameters
        ----------
        power : float
            The chance of rejecting.
        {power options}
        n : int, optional
            The number of units. By default, as many as there are.
        {power draws}

        Returns
        -------
        Estimate
            A float. Every β under test has this size and the sign of its alternative (positive if
            two-sided). The result has the sign of the first.

        Examples
        --------
        >>> round(union.detectable_effect(0.8), 2)
        0.22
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
        n_replications: int = 1000,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> int:
        """Return how many units like those in the data it takes to detect ``beta``.

        Parameters
        ----------
        beta : float, array_like or mapping
            The effect to detect. One number stands for every β.
        power : float
            The chance of rejecting.
        {power options}
        {power draws}

        Returns
        -------
        int
            The number of rows or, in a panel, of its members; at least 30, below which the test's
            law is no guide. A simulated answer is found to 5%.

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
        count: int,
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
        alpha, count = check_probability("alpha", alpha), check_count("n_replications", count)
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
