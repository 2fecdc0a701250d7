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
        """Estimate state dependence, whatever the units' effects are and depend on.

        It uses this fit's terms, weights and clusters, and every run of at least four consecutive
        periods, or six with two lags. Regressors that do not vary within those are dropped.

        Parameters
        ----------
        link : {"probit", "logit"}
            Whether the shocks are normal or logistic.
        lags : {1, 2, 3}, optional
            How many earlier outcomes matter. By default, as many as in this fit, or one.
        lag_terms : str, optional
            Terms that read a lag, such as ``"lag:black"``. By default, those of this fit.
        cov_type, cov_kwds : optional
            As in ``fit``. By default, those of this fit. Errors are at least clustered by unit.

        Returns
        -------
        FixedEffectsResults
            With ``params``, ``bse``, ``conf_int()``, ``summary()``, ``state_dependence()``,
            ``margins()`` and ``hausman_test()``.

        Raises
        ------
        IdentificationError
            If no run of periods is long enough, or the outcome changes in none.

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
