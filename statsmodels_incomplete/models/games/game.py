"""The game of several players with independent shocks."""

from collections.abc import Sequence
from typing import Any

from ...data.from_formulas import caller_scope, read_formulas
from ...data.options import check_flag
from ...data.sample import Sample
from .base import Game, as_formulas, read_game


class ProbitGame(Game):
    """Up to ten players who each choose 0 or 1, with independent shocks.

    Player j chooses 1 if x_j'δ_j + β_j (number of rivals who do) + u_j > 0. At β = 0 this is one
    probit for each player. Where there is no pure equilibrium, the model predicts any outcome.

    Parameters
    ----------
    endog : array_like
        The choices, with a column for each player.
    exog : list of array_like
        Each player's regressors. No intercept is added.
    pairwise : bool
        Give each ordered pair an effect: ``beta.a.b`` is that of b's choice on a's payoff.
    freq_weights : array_like, optional
        How often each row is repeated.
    missing : {"drop", "raise"}

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> markets = pd.DataFrame(rng.integers(2, size=(500, 4)), columns=["a", "b", "c", "large"])
    >>> ProbitGame.from_formula(["a ~ large", "b ~ large", "c ~ large"], markets).beta_names
    ('beta.a', 'beta.b', 'beta.c')
    """

    _title = "Probit game"

    def __init__(
        self,
        endog: Any,
        exog: Sequence[Any],
        pairwise: bool = False,
        *,
        freq_weights: Any = None,
        missing: str = "drop",
    ) -> None:
        self._build(read_game(endog, exog, freq_weights, missing), pairwise=pairwise)

    @classmethod
    def from_formula(
        cls,
        formula: Sequence[str],
        data: Any,
        subset: Any = None,
        *,
        pairwise: bool = False,
        freq_weights: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
    ) -> "ProbitGame":
        """Build the game from a list with a formula for each player.

        ``freq_weights`` may name a column, and ``subset`` is a mask or a list of row labels.
        """
        scope = caller_scope(eval_env, depth=1)
        sample = read_formulas(
            as_formulas(formula),
            data,
            scope,
            missing=missing,
            subset=subset,
            freq_weights=freq_weights,
        )
        return cls._from_sample(sample, pairwise=pairwise)

    def _prepare(self, sample: Sample, **options: Any) -> tuple[Sample, dict[str, Any]]:
        pairwise = check_flag("pairwise", options["pairwise"])
        return super()._prepare(sample, correlated=False, pairwise=pairwise)
