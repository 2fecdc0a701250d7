"""Hausman's test of Wooldridge's model of the effects, against fixed effects."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from ....data.clusters import CovarianceSpec
from ....estimation.covariance import with_covariance
from ....estimation.fitting import estimate
from ....exceptions import IdentificationError
from ....postestimation.contrasts import JointTest, wald_test
from ....report.cells import format_number
from ....report.notes import Caveat, distinct
from ....report.summary import Report
from .solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class HausmanTestResult(JointTest):
    """The test of Wooldridge's dynamic probit against the fit with fixed effects.

    A rejection says that Wooldridge's assumption about the unit effect is wrong. The result unpacks
    as ``(statistic, pvalue)``, and has the attributes of `JointTest`.

    Attributes
    ----------
    df : int
        The degrees of freedom, which are usually the number of coefficients that are compared.
    table : DataFrame
        A row for each coefficient. The columns are its two estimates (``fixed effects`` and
        ``Wooldridge``), their ``difference``, and that difference's ``std_err`` and ``z``.
    """

    label = "Hausman"

    table: pd.DataFrame
    _means: tuple[str, ...]

    def summary(self) -> Report:
        """Set the two fits side by side, and say what was concluded.

        {summary}

        Examples
        --------
        >>> "Wooldridge" in union.fit_fixed_effects().hausman_test().summary().as_text()
        True
        """
        means = f" and in the means and first values of {list(self._means)}" if self._means else ""
        reading = (
            "Wooldridge's estimates are then biased, unless an assumption that both fits share is "
            "what fails."
            if self.reject
            else "That does not prove it, but the two fits agree within their sampling error."
        )
        notes = [
            "Tested: the null that the unit effect is normal, with a mean that is linear in the "
            f"first outcome and the constant regressors{means}, as Wooldridge's model has it.",
            f"Conclusion: the null is {self._decision}. {reading}",
            "The differences' covariance comes from both fits' influence functions, so neither "
            "needs to be efficient.",
        ]
        title = "Hausman test: Wooldridge's model against fixed effects"
        return self._report(title, [("Law", self.law)], notes, [self.table.map(format_number)])


def hausman_test(
    solution: Solution, alpha: float, df: int | None, caveats: Collection[Caveat]
) -> HausmanTestResult:
    """Compare the coefficients that mean the same in both fits."""
    spec, within = solution.spec, solution.spec.within
    other = spec.wooldridge.build()
    fitted = with_covariance(estimate(other), CovarianceSpec())
    if not (fitted.fit.converged and np.isfinite(fitted.cov).all()):
        raise IdentificationError(
            "Wooldridge's model has no estimates on these data, so there is nothing to compare. "
            "Use fewer regressors or Mundlak terms."
        )
    compared = ~within.tied[within.kept] & ~solution.unbounded
    names = list(compress(spec.kept_names, compared))
    if not names:
        raise IdentificationError("No coefficient has a finite estimate. Use more data.")
    places, gradients = [*map(other.parameters.position, names)], solution.transform[compared]

    likelihood = other.likelihood
    scores = likelihood.by_unit(fitted.fit.theta)[1] @ likelihood.inverse_transform
    influence = np.zeros((len(names), len(spec.panel.labels)))
    influence[:, spec.panel.labels.get_indexer(other.panel.labels)] = fitted.cov[places] @ scores.T
    # Under the null the working law is true, so its slopes are right and the ridge leaves no bias.
    own = gradients @ solution.inverses[0] @ solution.moments.by_unit.T
    cov, doubts = solution.variance(own - influence)
    ours, theirs = gradients @ solution.theta, fitted.params[places]

    errors = np.sqrt(np.diag(cov))
    columns = {"fixed effects": ours, "Wooldridge": theirs, "difference": ours - theirs}
    table = pd.DataFrame(columns | {"std_err": errors, "z": (ours - theirs) / errors}, names)
    said = distinct([*caveats, *fitted.fit.caveats, *doubts])
    test = replace(wald_test(ours - theirs, cov, df, said, alpha), nobs=spec.sample.nobs)
    return HausmanTestResult(**vars(test), table=table, _means=tuple(other.derived.means))
