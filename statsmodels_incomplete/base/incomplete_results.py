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
from ..report.notes import Note, distinct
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
        """Test β = 0: no state dependence, no self-selection or no strategic interaction.

        At β = 0 the model predicts a single outcome. At any other β it may predict several, and so
        is incomplete. This is Chen and Kaido's score test. It needs only the fit of the null model,
        and assumes nothing about the selection rule, which is whatever picks one of the predicted
        outcomes. It does not estimate β.

        The test assumes that the null model is otherwise right, so a misspecification can make it
        reject. The recommended ``method`` is the one that assumes least: ``"fixed-effects"`` in a
        panel, ``"correlation-robust"`` in a game, and the default for a treatment.

        Parameters
        ----------
        alternative : str, tuple or dict, optional
            The sign of β under the alternative. Choose it before you look at the data. By default
            it is ``"greater"`` in a panel, ``"two-sided"`` for a treatment and ``"less"`` in a
            game.

            - ``"less"``, ``"greater"`` or ``"two-sided"`` applies to every β. ``"smaller"`` and
              ``"larger"`` are aliases.
            - A tuple has one of these words for each of the model's ``beta_names``, and a dict has
              them by name. A β that has None, or is left out of the dict, is held at 0.
            - Linear inequalities, such as ``"beta.a <= beta.b <= 0"``, narrow the alternative
              further. Put commas between several. Each must hold with equality at the null.
        method : str, default "efficient"
            The form of the test.

            - ``"efficient"`` assumes the whole null model, and allows for the estimation of its
              parameters.
            - ``"chen-kaido"`` is the procedure as published. It treats the estimated parameters as
              known, and tends to reject less often than its level says. Use it to compare with the
              paper.
            - ``"fixed-effects"``, for a panel, lets the unit effects have any distribution and
              depend on the regressors. It needs three consecutive periods, and still assumes that
              the shocks are normal and independent over time.
            - ``"serial-robust"``, for a panel, allows any serial correlation of the shocks. It
              needs a regressor that changes differently over time in different units, and assumes
              that the regressors neither respond to earlier outcomes nor have a delayed effect. It
              has no fixed effects, so fit the model with ``mundlak``. It has much less power than
              the other methods. Run it as a check after a rejection.
            - ``"correlation-robust"``, for a game, allows any dependence between the players'
              shocks. It needs excluded regressors, which are in a rival's payoff and not in the
              player's own.
            - ``"generalized-residual"``, for a treatment, is Wooldridge's (2014) control-function
              test. It has more power if the treatment's shock is normal, because it uses every row.
              The default uses only the rows that are treated although their fitted probability of
              treatment is below one half, or untreated although it is above.
            - ``"least-favorable"``, for a treatment, is another name for the default.
        {significance}
        cov_type, cov_kwds : optional
            The covariance of the score, as in the model's `fit`. By default it is that of this fit.
            The methods ``"fixed-effects"``, ``"serial-robust"`` and ``"correlation-robust"``, and
            the wild bootstrap, replace ``"nonrobust"`` by ``"HC0"``.
        pvalue_method : {"asymptotic", "simulated", "bootstrap", "wild"}, default "asymptotic"
            How to find the p-value.

            - ``"asymptotic"`` uses the statistic's limiting distribution, which is χ² or a mixture
              of χ² distributions.
            - ``"simulated"`` draws from that same distribution, as the paper does.
            - ``"bootstrap"`` draws new outcomes from the null model, and refits it. Use it with a
              few hundred units, many regressors or a rare outcome. It does not work with sampling
              weights, or with the methods ``"fixed-effects"``, ``"serial-robust"`` and
              ``"correlation-robust"``.
            - ``"wild"`` is a wild bootstrap. It gives random signs to the scores of the clusters,
              or of the units if there are no clusters. Use it with fewer than 30 clusters, or where
              ``"bootstrap"`` does not work.
        n_draws : int, optional
            The number of draws. By default it is 99,999 for ``"simulated"``, 999 for
            ``"bootstrap"`` and 1,999 for ``"wild"``.
        {rng}
        n_jobs : int, optional
            The number of joblib workers for ``"bootstrap"``. -1 uses every core.

        Returns
        -------
        IncompletenessTestResult
            The test, with ``statistic``, ``pvalue``, ``reject`` and ``plot()``. Its ``summary()``
            says what was assumed and what to do next. It unpacks as ``(statistic, pvalue)``.

        Raises
        ------
        IdentificationError
            If these data cannot tell β from the other parameters, or lack what the method needs.
        DataError
            If a panel was built without ``time``.
        ModelError
            If a model of your own has no score for β, because its probabilities are not smooth at
            the null.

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
        """Test extensions of the null model, and show whether the score test rejects under each.

        Use it after a rejection, to see whether an omitted term could be the cause. Each extension
        is called a departure, and has a score test of whether it belongs in the model. The null
        model is then refitted with it, and `score_test_incompleteness` is run again.
        `Results.diagnose` lists the departures. If β ≠ 0, a departure may be significant only
        because it picks up β, so diagnose the fit of `fit_alternative` too.

        Parameters
        ----------
        alternative, method : optional
            The options of the score test, as in `score_test_incompleteness`. Its p-values are
            asymptotic, and the diagnosis has any warnings that the test has for this fit.
        {diagnosis}

        Returns
        -------
        Diagnosis
            A frame with a row for each departure: its own test, and the score test's p-value in its
            refit as ``score_pvalue``. It has ``summary()``, ``plot()`` and ``refit(label)``.

        Raises
        ------
        DataError
            If this fit did not converge, or an equation has more than 50 regressors.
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
            "departure may be significant only because it picks that up, so diagnose the fit of "
            "fit_alternative() too."
        )
        captions = {"score_pvalue": f"p-value of the test for {self._spec.subject.topic}"}
        headline = Headline(pvalue, meaning, is_pvalue=True, captions=captions)
        found = self._diagnosis(headline, alpha, n_jobs, progress)
        # Whatever is wrong with the test, such as its sign, is wrong with every p-value of a refit.
        test = score_test(self._estimates.fit, self._estimates.covariance, alternative, method)
        found.caveats = distinct((*found.caveats, *test.caveats))
        return found

    def fit_alternative(self, **options: Unchecked) -> ResultsWrapper:
        """Estimate β, in a complete model that adds assumptions to this one.

        The new fit keeps this fit's rows, terms, weights and covariance. It assumes more than the
        score test does, and its summary says what. The complete model is one of these:

        - A panel gets a `DynamicProbit`, which models the first outcome and has a normal unit
          effect. It keeps ``mundlak``. `fit_fixed_effects` assumes less.
        - A treatment gets a `RecursiveProbit`, whose shocks are jointly normal. `effect_bounds` and
          `local_average_effect` assume less.
        - A game gets an `EntryGame`, which has a selection rule and one sign for every β. It keeps
          ``common``, and with three players or more it adds a shock to the whole market. The sign
          is negative unless you pass ``alternative="greater"``. This fit's `robust_conf_int`
          assumes no rule.
        - A model of your own is estimated from its predicted sets.

        Parameters
        ----------
        **options
            Arguments of the complete model, such as ``initial``, ``lags``, ``serial``, ``rho``,
            ``selection`` or ``alternative``, and of `fit`, such as ``cov_type``. In a panel,
            ``lag_terms="lag:x"`` adds an interaction with the lag. A model of your own takes
            ``alternative`` and ``selection``. Its default, ``selection="random"``, makes the
            outcomes in a predicted set equally likely, and ``"any"`` assumes no selection rule.

        Returns
        -------
        Results
            The complete model's fit. Its ``params`` include β, or ``rho`` for a treatment.

        Raises
        ------
        UnsupportedError
            For a game of three players or more that has ``pairwise=True``.
        IdentificationError
            If the complete model's likelihood cannot tell β from the other parameters.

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
        """Test β = 0 by the moment-inequality method of Bugni, Canay and Shi (2017).

        The test compares the frequencies of the outcomes, within groups of rows, with the
        probabilities that the model allows. It rejects if no value of the other parameters makes
        them agree at β = 0. It therefore also responds to other faults of the null model. It has
        much less power against a small β than `score_test_incompleteness`. It is here mainly for
        comparison with that test.

        Parameters
        ----------
        {significance}
        cells : int, str or array_like, optional
            The groups of rows within which the moments are averaged, as in `robust_conf_int`.
        bounds : mapping, optional
            A range ``(lower, upper)`` to search for any parameter, as in `robust_conf_int`.
        {draws}
        {rng}

        Returns
        -------
        MomentTestResult
            The test, with ``statistic``, ``pvalue``, ``reject`` and ``summary()``.

        Raises
        ------
        DataError
            If the problem is too large, as with more than 30 parameters, 50,000 distinct rows or 6
            periods.
        UnsupportedError
            If the fit has two-way clusters.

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
        """Return a confidence interval for β or another parameter, which is valid even if β ≠ 0.

        After the score test rejects, the null model's estimates are biased and its Wald intervals
        can miss. This call lets β differ from 0. In a game, the recommended route is
        ``method="profile"``. For a panel, `fit_fixed_effects` assumes less about the unit effect.
        For a treatment these intervals are often infinite, so use `effect_bounds`.

        Parameters
        ----------
        param : str, mapping, array_like, Counterfactual, callable or list of those, optional
            What the interval is for. A list gives a table, and so does the default, which is every
            parameter and every β. Every method takes the name of a parameter or of a β, or a linear
            combination such as ``"a.size - b.size"``. A mapping or an array gives a combination's
            weights. Only ``"profile"`` takes these:

            - In a panel, ``"state_dependence"``, which is the lag's average effect.
            - In a game, ``"interaction.<player>"`` (see `interaction_effects`), a `Counterfactual`,
              or with two players ``"multiplicity"``, which is the share of markets with two
              equilibria.
            - A smooth function that takes the parameters as a Series and returns a number.
        method : {"kms", "bcs", "profile"}, optional
            The default is ``"kms"``. It becomes ``"profile"`` if ``param`` needs that, if you pass
            ``serial`` or ``selection``, or if the problem is too large for ``"kms"``.

            - ``"kms"`` is the calibrated projection of Kaido, Molinari and Stoye (2019). It uses
              moment inequalities, which are the bounds that the model puts on the probability of
              each outcome. They assume nothing about the selection rule, which is whatever picks
              one outcome where the model predicts several. The method takes up to 30 parameters,
              50,000 distinct rows, 4 periods and 4 players.
            - ``"bcs"`` is the test inversion of Bugni, Canay and Shi (2017). It tests each value
              against the same inequalities, and keeps those that are not rejected. It has the same
              assumptions and limits, and is slower.
            - ``"profile"`` keeps the values that a likelihood-ratio test does not reject, with all
              the other parameters estimated afresh at each value. It is faster, usually gives a
              shorter interval, and has none of those limits. A `TriangularProbit` does not have it.

            In a game, ``"profile"`` also holds under any selection rule. With two players and at
            most 64 cells (distinct rows of regressors) that have at least 20 markets each on
            average, it estimates each equilibrium's probability in each cell. Otherwise it uses
            only what all equilibria share, which among substitutes is the number of entrants. Three
            players or more must be substitutes, with one correlation for all pairs of shocks.

            In a panel, ``"profile"`` assumes that the first outcome is close to a probit in the
            regressors and the unit effect, as in Heckman's form of `DynamicProbit`. In a model of
            your own, it uses the likelihood of ``fit_alternative(selection="any")``.
        rng : int or numpy.random.Generator, optional
            A seed or a generator for the bootstrap draws. ``"profile"`` makes no draws, and ignores
            ``rng``, ``n_draws`` and ``n_jobs``.
        {level}
        alternative : str, tuple or dict, optional
            The signs that β is assumed to have, in the forms and with the default of
            `score_test_incompleteness`. So β ≤ 0 in a game and β ≥ 0 in a panel, unless you pass
            another. If you give inequalities such as ``"beta.a <= beta.b <= 0"``, the interval uses
            only the sign that they imply for each β. In a game, ``"profile"`` does not allow two β
            to have opposite signs.
        cells : int, str or array_like, optional
            For ``"kms"`` and ``"bcs"``, the groups of rows within which the frequencies of the
            outcomes are compared with the model's bounds. Give a number of quantile bins for each
            covariate, or a label for each row, or the name of a column of labels. The labels must
            not depend on the outcome. By default, each distinct row of covariates is a cell if
            there are at most 64 with at least 20 units each on average, and otherwise quantile bins
            are used.
        bounds : mapping, optional
            A range ``(lower, upper)`` to search for any parameter or β, by name. By default,
            ``"kms"`` and ``"bcs"`` search β from −3 to 3, and each coefficient within 3√n standard
            errors of its estimate, where n is the number of units. If an end reaches such a
            default, the range is widened, and an end that keeps moving is reported as infinite.
            ``"profile"`` has no default range.
        {draws}
        n_jobs : int, optional
            The number of joblib workers, which search for the two ends separately.
        {progress}
        serial : {None, "ar1"}, default None
            In a panel, ``"ar1"`` lets a profile interval allow for AR(1) shocks. Without it, every
            method takes the shocks to be independent over time.
        {selection}

        Returns
        -------
        RobustInterval, ProfileInterval or IntervalTable
            The interval, with ``lower``, ``upper``, ``summary()`` and ``plot()``, or a table of
            several. Check the ``status`` before you report an interval. `RobustInterval` explains
            each status and its remedy.

        Raises
        ------
        DataError
            If the problem is past the limits of ``"kms"`` and ``"bcs"``, and you named one of them
            or the model has no profile interval.
        UnsupportedError
            If you ask for ``"profile"`` in a model that has none, or for moment inequalities with
            two-way clusters.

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
        """Return a joint confidence region for two parameters, which is valid even if β ≠ 0.

        The region holds the pairs of values that a profile likelihood-ratio test does not reject.
        It has the assumptions of `robust_conf_int` with ``method="profile"``.

        Parameters
        ----------
        {pair}
        {level}
        alternative : str, tuple or dict, optional
            The signs that β is assumed to have, as in `robust_conf_int`.
        bounds : mapping, optional
            A range ``(lower, upper)`` to impose on any parameter or β, by name. By default there is
            none.
        {progress}
        {selection}

        Returns
        -------
        {region}

        Raises
        ------
        UnsupportedError
            For a `TriangularProbit`, which has no profile likelihood.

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
        """Return the Wald interval if the score statistic is small, and otherwise the robust one.

        This is Chen and Kaido's two-step rule, which they offer without a proof of its coverage.
        The Wald interval is that of this fit, which assumes β = 0, and the robust interval is that
        of `robust_conf_int`. The statistic of `score_test_incompleteness` counts as small if it is
        at most its critical value times ``min(kappa, 1)``. If β is too small for the test to
        detect, the Wald interval often misses a parameter whose estimate moves with β.
        `robust_conf_int` has no such weakness.

        The call warns if it chooses the Wald interval for a parameter whose variance would be over
        25% larger if β were estimated too. If the score test cannot be computed for this model and
        these data, the robust interval is returned.

        Parameters
        ----------
        param : str, mapping, array_like or list of those, optional
            A parameter or a linear combination of parameters, as in `robust_conf_int`. It cannot
            involve β, which has no Wald interval. By default, every parameter.
        {level}
        {rng}
        method : str, optional
            The method of the robust interval, as in `robust_conf_int`.
        alternative : str, tuple or dict, optional
            The signs that β may have, for both the score test and the robust interval. See
            `score_test_incompleteness`.
        cells : int, str or array_like, optional
            The groups of rows within which moments are averaged, as in `robust_conf_int`.
        bounds : mapping, optional
            A range ``(lower, upper)`` to search for any parameter or β, as in `robust_conf_int`.
        {draws}
        n_jobs : int, optional
            The number of joblib workers, which search for the two ends separately.
        {progress}
        {selection}
        kappa : float, optional
            The factor that multiplies the critical value. It must not be negative. A smaller one
            chooses the robust interval more often. By default it is 1/√(ln n), where n is the
            number of units, or of clusters if there are any.

        Returns
        -------
        HybridInterval or IntervalTable
            The interval, whose ``branch`` says which kind was chosen, or a table of several.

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
          small β. In a game the formula holds under every selection rule. In a panel it gives the
          lowest power over all initial conditions, and is used only if the panel has no gaps and β
          does not have the opposite sign to the alternative.
        - With a ``selection``, or with ``method="chen-kaido"``, the power is the share of simulated
          samples in which the test rejects. This is done only for a fit without clusters, strata or
          sampling weights. With those, a ``selection`` leads to the third way, and ``"chen-kaido"``
          raises an `UnsupportedError`.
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
            If the fit has clusters, a larger sample is taken to have more clusters of the same
            size. By default, ``n`` is the number of units in the data.
        {power draws}

        Returns
        -------
        Estimate, Series or DataFrame
            One ``beta`` and one ``n`` give a float that also has ``basis``, ``std_err`` and
            ``n_failed``. Several ``beta`` or several ``n`` give a Series, and several of both give
            a DataFrame. Those have the basis in ``attrs["basis"]``.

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
            alternative, and is positive if that is two-sided. If several β are tested, as in a
            game, they are taken to be equal in size, each with the sign of its own alternative. The
            result is then the value of the first.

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

        If the fit has clusters, a larger sample is taken to have more clusters of the same size.
        The method `power` says how the probability of rejecting is found, and what that assumes.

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
            The number of rows or, in a panel, of its members. The search does not go below 30
            units, since the test's limiting distribution is no guide in a smaller sample. A
            simulated answer varies with ``rng``, and more ``n_replications`` make it more precise.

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
            f"robust_conf_int({self.model.beta_names[0]!r}), which assumes no selection rule."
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
