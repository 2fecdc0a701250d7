"""Those of a likelihood's other maxima that a reader should know of."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..report.notes import Caveat, Note
from .covariance import Estimates
from .facts import Rival
from .protocol import Estimable

# Half of the 99% quantile of chi-square(2).
CLOSE_DROP = 4.6
# The half-width of a 95% interval.
_WALD_HALF_WIDTH = 1.96
# Maxima are found loosely, so parameters or log-likelihoods that are this close count as equal.
_SAME_VALUE = 0.02


class Rivalry(NamedTuple):
    """The parameters in which a model's maxima can differ so as to matter.

    If it is ``grave``, every close maximum is a warning. Otherwise only one outside the Wald
    intervals is mentioned, in a note.
    """

    names: Sequence[str] = ()
    grave: bool = False

    def find(self, estimates: Estimates[Estimable]) -> tuple[Rival, ...]:
        """Return the maxima that are higher or close in likelihood, highest first."""
        if not self.names:
            return ()
        fit, likelihood = estimates.fit, estimates.model.likelihood
        optima = fit.others
        if optima is None:
            optima = [likelihood.maxima.best, *likelihood.maxima.others]
        places = [likelihood.parameters.position(name) for name in self.names]
        own, errors = fit.params[places], np.sqrt(np.diag(estimates.cov)[places])
        found, named = list[Rival](), [own]
        for optimum in optima:
            drop = fit.llf - likelihood.penalty_at(fit.theta) - likelihood.merit(optimum)
            other = (likelihood.transform @ optimum.point)[places]
            reach = _SAME_VALUE if self.grave else _WALD_HALF_WIDTH * errors
            is_new = all((np.abs(other - known) > reach).any() for known in named)
            is_higher, is_close = drop < -_SAME_VALUE, drop < CLOSE_DROP * estimates.design_effect
            if is_higher or (is_new and is_close and optimum.converged):
                values = dict(zip(self.names, other.tolist(), strict=True))
                found.append(Rival(values, float(drop), bool(is_higher)))
                named.append(other)
        return tuple(found)

    def notes(self, rivals: Sequence[Rival]) -> Iterator[Note]:
        """Word them."""
        if not rivals:
            return
        first, *others = rivals
        if first.is_higher:
            yield Caveat(
                "These estimates are not the highest maximum, whose log-likelihood is "
                f"{-first.drop:.2f} higher and which has {first.place}.",
                "Call fit() again, without start_params.",
            )
            return
        text = (
            f"A rival maximum has {first.place}, and its log-likelihood is only "
            f"{max(first.drop, 0):.2f} lower. "
            + "".join(f"Another has {one.place}, and is {one.drop:.2f} lower. " for one in others)
            + f"The standard errors do not allow for {'them' if others else 'it'}, but a profile "
            "interval does."
        )
        advice = f"Use robust_conf_int({self.names[0]!r})."
        yield Caveat(text, advice) if self.grave else Note(text, advice)
