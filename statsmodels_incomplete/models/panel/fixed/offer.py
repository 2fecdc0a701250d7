"""The call by which the results of either panel model lead to a fit with fixed effects."""

from ....estimation.request import Change, Request
from ....inputs import Options
from ....inputs.arguments import check_choice
from ....numerics.shocks import SHOCKS
from ....postestimation.diagnosis.protocol import with_covariance_of
from ....progress import shows_progress
from ..common import P, UnitEffectResults
from ..dynamic.request import DynamicRequest
from ..dynamic.specification import Dynamic
from .results import FixedEffectsResults
from .specification import FixedEffects

_NO_AR1 = "The fit with fixed effects does not allow for AR(1) shocks."


class LeadsToFixedEffects(UnitEffectResults[P]):
    """Results of a panel, whose rows and terms can be fitted with fixed effects."""

    def _dynamic_request(self) -> Request[Dynamic]:
        """Return the dynamic probit of the same study."""
        raise NotImplementedError

    @shows_progress
    def fit_fixed_effects(
        self,
        link: str = "probit",
        *,
        lags: int | None = None,
        lag_terms: str | None = None,
        cov_type: str | None = None,
        cov_kwds: Options | None = None,
    ) -> FixedEffectsResults:
        """Estimate state dependence without any assumption about the unit effects.

        This is the recommended estimate for a panel. The unit effects may have any distribution,
        and may depend on the regressors and on the first outcome. The shocks must be independent
        over time, the regressors must not respond to earlier outcomes, and the coefficients must be
        the same for all units.

        The estimator is not a probit with a dummy for each unit, which is badly biased in a short
        panel. It is a method of moments, which uses functions of a unit's outcomes whose mean is 0
        whatever the unit effect is (Bonhomme's functional differencing). In a probit, that mean is
        only approximately 0.

        The call keeps this fit's terms, weights and clusters. It uses every spell (a run of
        consecutive periods) of at least four periods, or six with two lags and eight with three.
        Regressors that do not vary within spells are dropped.

        Parameters
        ----------
        link : {"probit", "logit"}, default "probit"
            Whether the shocks are normal or logistic.
        lags : {1, 2, 3}, optional
            How many earlier outcomes enter the index. By default it is the number in this fit, or 1
            if this is the fit of a null model.
        lag_terms : str, optional
            Further terms that contain a lag, such as ``"lag:black"``. By default, those of this
            fit.
        cov_type, cov_kwds : optional
            The covariance, as in the model's `fit`. By default it is that of this fit. Standard
            errors always allow for dependence within a unit.

        Returns
        -------
        FixedEffectsResults
            The estimates. Its ``state_dependence()`` gives the effect on the probability of a 1,
            and ``summary()`` shows the coefficients.

        Raises
        ------
        IdentificationError
            If no spell is long enough, or the outcome changes in none of them.

        References
        ----------
        Bonhomme (2012), "Functional Differencing", Econometrica 80.

        Bonhomme and Weidner (2022), "Minimizing Sensitivity to Model Misspecification",
        Quantitative Economics 13.

        Examples
        --------
        >>> print(round(union.fit_fixed_effects("logit").params["beta"], 1))
        1.5
        """
        check_choice("link", link, list(SHOCKS))
        study = self._dynamic_request()
        request = DynamicRequest(FixedEffects, study.sample, study.options, study.scope)
        chosen = {"lags": lags, "lag_terms": lag_terms}
        options: dict[str, object] = {"initial": "wooldridge", "serial": None, "gaps": "restart"}
        options |= {name: value for name, value in chosen.items() if value is not None}
        spec = request.changed(Change(options=options)).build()
        if cov_type in (None, self.cov_type) and cov_kwds is None:
            spec, covariance = with_covariance_of(self._estimates, spec)
        else:
            spec, covariance = spec.with_clusters(cov_type or self.cov_type, cov_kwds)
        notes = [_NO_AR1] if request.options.serial else []
        return FixedEffectsResults.of(spec, covariance, link, self.use_t, notes, self._announcer)
