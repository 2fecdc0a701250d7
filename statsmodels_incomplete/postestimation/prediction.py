"""Predictions at the fitted rows or at new data."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..data.weights import Weights
from ..estimation.covariance import Estimates
from ..exceptions import TooLargeError
from ..inputs import Outcome, Values
from ..inputs.arguments import check_choice
from ..numerics.arrays import Array
from ..numerics.columns import Columns, compact
from ..numerics.describe import keys
from ..report.notes import Caveat, Warned
from .effects import error_components, interval
from .protocol import Predictive

Labelled: TypeAlias = pd.Series | pd.DataFrame

# So many probabilities take 800 MB.
MAX_JOINT_PROBABILITIES = 100_000_000
# The kinds of prediction that are no probabilities.
_UNBOUNDED = ("linear", "mean_entrants")


def refuse_large_prediction(which: str, regressors: list[Columns]) -> None:
    """Refuse joint probabilities that would not fit in memory."""
    rows, outcomes = regressors[0].shape[1], 2 ** len(regressors)
    if which == "joint" and rows * outcomes > MAX_JOINT_PROBABILITIES:
        raise TooLargeError(
            f"{outcomes:,} joint outcomes for {rows:,} rows are past the limit of "
            f"{MAX_JOINT_PROBABILITIES:,} probabilities. Predict for at most "
            f"{MAX_JOINT_PROBABILITIES // outcomes:,} rows at a time."
        )


class Predictor(Warned):
    """One kind of prediction at fixed rows, as a function of the parameters."""

    def __init__(self, model: Predictive, exog: Values, which: str, transform: bool) -> None:
        self._model, self._which = model, check_choice("which", which, model.predictions)
        equations = model.equations_for(which)
        if exog is None:
            regressors = [design.columns for design in model.sample.designs[equations]]
            self.index, self.weights = model.sample.source.row_labels, model.sample.weights
        else:
            formulas = [
                d.formula for d in model.outline.designs[equations] if d.formula and transform
            ]
            matrices, self.index, doubts = model.new_rows(exog, equations, transform)
            self.caveats = (*(c for formula in formulas for c in formula.new_data_caveats), *doubts)
            regressors, self.weights = [compact(m.T) for m in matrices], Weights(len(self.index))
        refuse_large_prediction(which, regressors)
        self._complete = ~np.any([np.isnan(key) for x in regressors for key in keys(x)], axis=0)
        self._regressors = [x if self._complete.all() else x[:, self._complete] for x in regressors]
        self._labels: list[Outcome] = []

    def __call__(self, params: Array) -> Array:
        """Return a column for each quantity, with NaN in the rows that lack a regressor."""
        predicted = self._model.predict(params, self._regressors, self._which)
        self._labels = list(predicted)
        values = np.full((len(self._complete), len(predicted)), np.nan, order="F")
        for column, label in zip(values.T, self._labels, strict=True):
            column[self._complete] = predicted.pop(label)
        return values

    def labelled(self, values: Array, index: pd.Index | None = None) -> Labelled:
        """Attach labels to what a call returned."""
        labels = pd.Index(self._labels, tupleize_cols=False)
        frame = pd.DataFrame(values, self.index if index is None else index, labels, copy=False)
        return frame.iloc[:, 0] if len(labels) == 1 else frame


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Warned):
    """Predictions with their standard errors, as `get_prediction` returns them.

    Attributes
    ----------
    predicted : Series or DataFrame
        The predictions, with a row for each observation and a column for each quantity if there are
        several.
    se : Series or DataFrame
        Their standard errors by the delta method, in the same layout.
    {warnings}
    """

    predicted: Labelled
    se: Labelled
    _probabilities: bool
    _df: int | None = None
    caveats: tuple[Caveat, ...] = ()

    @classmethod
    def of(
        cls, predictor: Predictor, estimates: Estimates[Predictive], which: str, average: bool
    ) -> "Prediction":
        """Predict at the estimates."""

        def function(params: Array) -> Array:
            values = predictor(params)
            return predictor.weights.mean(values)[None] if average else values

        components = error_components(function, estimates.params, estimates.cov)
        errors = np.sqrt(sum(component**2 for component in components))
        index = pd.Index(["average"]) if average else None
        predicted = predictor.labelled(function(estimates.params), index)
        se, caveats = predictor.labelled(errors, index), estimates.caveats + predictor.caveats
        return cls(predicted, se, which not in _UNBOUNDED, estimates.df, caveats)

    def __repr__(self) -> str:
        return f"Predictions with 95% intervals\n{self.summary_frame()}"

    def _repr_html_(self) -> str:
        return f"<p>Predictions with 95% intervals</p>{self.summary_frame().to_html(max_rows=20)}"

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return a confidence interval for each prediction.

        Those of probabilities are computed on the probit scale, so they stay between 0 and 1.

        Parameters
        ----------
        {level}

        Returns
        -------
        ndarray
            Shaped like ``predicted``, with a further last axis for the lower and the upper end.

        Examples
        --------
        >>> union.get_prediction(men.head(3)).conf_int().shape
        (3, 2)
        """
        limits = interval(self.predicted, self.se, alpha, self._probabilities, self._df)
        return np.stack(limits, axis=-1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions, their standard errors and their intervals in one frame.

        Parameters
        ----------
        {level}

        Returns
        -------
        DataFrame
            A row for each observation and, if there are several, each quantity. The columns are the
            prediction ``predicted``, its standard error ``se``, and the interval's ends
            ``ci_lower`` and ``ci_upper``.

        Examples
        --------
        >>> union.get_prediction(men.head(3)).summary_frame().shape
        (3, 4)
        """
        limits = self.conf_int(alpha).reshape(-1, 2)
        index = self.predicted.index
        if isinstance(self.predicted, pd.DataFrame):
            pairs = [index.to_flat_index(), self.predicted.columns]
            index = pd.MultiIndex.from_product(pairs, names=[index.name, "outcome"])
        values = np.column_stack([np.ravel(self.predicted), np.ravel(self.se), limits])
        return pd.DataFrame(
            values, index=index, columns=["predicted", "se", "ci_lower", "ci_upper"]
        )
