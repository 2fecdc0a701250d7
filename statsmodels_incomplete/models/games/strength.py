"""How strong a game's exclusions are.

What tells a player's β from a shock that is shared is a regressor that moves a rival alone. The
measure of that is an effective F (Montiel Olea and Pflueger 2013): the variance of the part of the
rivals' fitted indices that the player's own regressors do not span, over what noise alone would
give it. It is about 1 for regressors that are pure noise.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...data.clusters import CovarianceSpec
from ...estimation.covariance import variance_of_sum
from ...estimation.likelihood import Likelihood, Rows
from ...estimation.ties import lifted
from ...numerics.arrays import Array
from ...numerics.columns import cross, stack
from ...numerics.linalg import pseudo_inverse
from ...report.evidence import WEAK_F
from ...report.notes import Caveat, Notes

# A longer list of F statistics would bury its message.
_MOST_LISTED = 4
_LACKING = "No player has a covariate of its own."
BY_SHAPE = (
    "Without a strong excluded regressor, which moves one player alone, only the normality of the "
    "shocks tells beta from their correlation rho. Wald intervals then fail, and if the shocks are "
    "not normal the test rejects too often."
)
# Working columns have a mean square of 1, and leave less than this where others span them.
_SPANNED = 1e-9


class Exclusions:
    """The moments of the players' regressors. ``links[b, j, k]`` is 1 if β_b carries k to j."""

    def __init__(self, rows: Rows, links: Array, names: Sequence[str]) -> None:
        self._rows, self._links, self._names = rows, links, names
        columns = stack(rows.columns)
        self._moments = cross(columns * (rows.weights / rows.weights.sum()), columns)

    def strengths(
        self, null: Likelihood, theta: Array, hessian: Array, covariance: CovarianceSpec
    ) -> dict[str, float]:
        """Return each β's F from the maximum at β = 0. It is NaN where there is no exclusion."""
        cov, spans = pseudo_inverse(-hessian), self._rows.spans
        if covariance.kind != "nonrobust":
            weights = self._rows.sample.unit_weights
            cov = cov @ variance_of_sum(null.unit_scores(theta)[1], weights, covariance)[0] @ cov
        slopes, cov = lifted(null, theta), lifted(null, lifted(null, cov).T)
        signal, noise = np.zeros((2, *self._links.shape[1:]))
        for j, own in enumerate(spans):
            inverse = pseudo_inverse(self._moments[own, own], 1e-13)
            for k in np.flatnonzero(self._links[:, j].any(axis=0)):
                rival, shared = spans[k], self._moments[own, spans[k]]
                apart = self._moments[rival, rival] - shared.T @ inverse @ shared
                if np.trace(apart) > _SPANNED:
                    signal[j, k] = slopes[rival] @ apart @ slopes[rival]
                    noise[j, k] = (apart * cov[rival, rival]).sum()
        signal, noise = (np.tensordot(self._links, part) for part in (signal, noise))
        ratios = signal / np.where(noise > 0, noise, np.nan)
        return dict(zip(self._names, ratios.tolist(), strict=True))


def strength_notes(
    strengths: Mapping[str, float], needed: Collection[str] = (), harm: str = "", remedy: str = ""
) -> Notes:
    """State the strengths, and warn of the ``harm`` if one that is ``needed`` is weak."""
    weak = {name: strengths[name] for name in needed if not strengths[name] >= WEAK_F}
    lacking = np.isnan([*strengths.values()]).all()
    if weak:
        cause = f"The rivals' own regressors are weak or absent: {_listed(weak)}."
        text = f"{_LACKING if lacking else cause} {harm}"
        yield Caveat(text, remedy, cause=text)
    if not lacking:
        yield (
            "Exclusion restrictions: the regressors that only a rival has give "
            f"{_listed(strengths)}. They are weak if F is below {WEAK_F:g}."
        )
    elif not weak:
        yield f"Exclusion restrictions: {_LACKING.lower()}"


def _listed(strengths: Mapping[str, float]) -> str:
    values = np.nan_to_num([*strengths.values()])
    if len(values) > _MOST_LISTED:
        return f"F from {values.min():,.1f} to {values.max():,.1f} for {len(values)} betas"
    return ", ".join(f"F = {f:,.1f} for {name}" for name, f in zip(strengths, values, strict=True))
