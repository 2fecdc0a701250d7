"""The score for state dependence under any law of the units' effects."""

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ....data.sample import Sample
from ....inference.methods import Method
from ....inference.score.scores import Scores
from ....numerics.arrays import Array
from ....numerics.columns import Columns, stack
from ....numerics.shocks import SHOCKS
from ....report.notes import Caveat
from .equations import Equations
from .pieces import Pieces
from .within import Within
from .working import working_law

FIXED_EFFECTS = Method(
    "fixed-effects",
    own_null=(
        "the shocks are normal and serially independent, the regressors are strictly exogenous, "
        "and all units have the same slopes. A failure of these can look like state dependence. "
        "Nothing is assumed about the unit effect or about the initial condition."
    ),
)
# At β = 0, the order of two outcomes says nothing about the effect.
_SHORTEST = 2
# In standard errors. The score is freed of the slopes, so only the square of what error is left in
# them counts. Past so many rows, that is too small to need more steps.
_LAST_STEP, _MANY_ROWS = 0.5, 20_000


def fixed_effects_scores(sample: Sample) -> Scores:
    """Return β's robust score at β = 0, freed of the slopes that solve their own equations."""
    later, earlier = sample.as_panel.consecutive_pairs()
    lagged = np.zeros((1, sample.n_rows))
    lagged[0, later] = sample.outcomes[0, earlier]
    pieces = Pieces(sample, later, lagged, _SHORTEST)
    pieces.check("method='fixed-effects'", "Use the default method, with mundlak=.")

    columns = _with_spell_ends(sample, earlier)
    within = Within(pieces, [stack([columns, np.full_like(lagged, lag)]) for lag in (0, 1)])
    n_slopes = len(within.kept) - 1
    law = working_law(within, stack([columns, lagged]), n_slopes)
    equations = Equations(within, law, SHOCKS["probit"])
    root = equations.solve(n_slopes, _LAST_STEP * np.sqrt(max(sample.nobs / _MANY_ROWS, 1)))
    by_unit, (working, implied), *_ = equations.moments(root.theta)
    fitted = np.linalg.lstsq(implied[:-1, :-1].T, implied[-1, :-1], rcond=None)[0]
    # θ's last element is a multiple of β.
    scale = within.transform[-1, -1]
    efficient = (by_unit[:, -1:] - by_unit[:, :-1] @ fitted[:, None]) / scale

    message = "The slopes under fixed effects did not converge, so the p-value is unreliable."
    weights = sample.unit_weights
    return Scores(
        weights.values @ efficient,
        (efficient.T * weights.for_squares) @ efficient,
        working[-1, -1:] / scale**2,
        lambda: efficient,
        caveats=() if root.converged else (Caveat(message, category=ConvergenceWarning),),
        notes=(
            f"The test uses the {pieces.n_spells:,} spells of three consecutive periods or more, "
            f"and rests on the {pieces.n_changing:,} whose outcome changes after their first "
            "period.",
        ),
    )


def _with_spell_ends(sample: Sample, followed: Array) -> Columns:
    """Add to the regressors what absorbs a leaving that depends on the last outcome.

    Given a spell's length, such leaving tilts the odds of the ``followed`` rows one way, those of
    a row before an absence the other way, and those of the last period not at all.
    """
    periods, columns = sample.as_panel.require_periods(), sample.designs[0].columns
    last = periods == periods.max()
    before_absence = ~last
    before_absence[followed] = False
    if not before_absence.any():
        return columns
    return stack([columns, 1.0 * np.array([before_absence, last])])
