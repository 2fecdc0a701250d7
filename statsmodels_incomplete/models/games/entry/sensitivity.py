"""How an entry game's β depends on what is assumed about selection."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....estimation.covariance import Estimates, two_sided_quantile, with_covariance
from ....estimation.fitting import estimate
from ....estimation.request import Change
from ....exceptions import IdentificationError
from ....inputs import Axes, Figure
from ....progress import progress_bar
from ....report.axes import Panels
from ....report.cells import confidence_level
from ....report.forest import ForestRows, Marks, draw_forest, draw_zero
from ....report.frames import ResultFrame
from ....report.notes import Caveat
from .orders import ANY
from .specification import EntrySpecification


def _error_column(beta: str) -> str:
    return beta.replace("beta", "std_err", 1)


class SelectionSensitivity(ResultFrame):
    """An entry game's estimates of β, as a DataFrame with a row for each selection rule.

    The columns are each estimate (``beta.<player>``), its standard error (``std_err.<player>``) and
    the log-likelihood ``llf``. A common β has the columns ``beta`` and ``std_err``. A standard
    error is NaN where the estimate lies on its boundary. The ``llf`` of the row ``"any"`` cannot be
    compared with the others, since that likelihood does not use who entered.

    Attributes
    ----------
    {warnings}
    """

    _metadata = ["_alpha", "_df", "caveats"]

    def __init__(
        self,
        frame: pd.DataFrame,
        alpha: float = 0.05,
        df: int | None = None,
        caveats: tuple[Caveat, ...] = (),
    ) -> None:
        super().__init__(frame)
        self._alpha, self._df, self.caveats = alpha, df, caveats

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw each β with its Wald interval, in a row for each selection rule.

        {plot}

        Examples
        --------
        >>> figure = rivals.fit_alternative(common=["size", "beta"]).sensitivity().plot()
        """
        betas, kinds = [name for name in self.columns if name.startswith("beta")], []
        reach = two_sided_quantile(self._alpha, self._df) * np.array([-1, 1])
        for number, name in enumerate(betas):
            limits = self[[name]].to_numpy() + self[[_error_column(name)]].to_numpy() * reach
            kinds.append(Marks(name, self[name], limits).among(number, len(betas)))
        texts = (
            f"{name}\n" + ("(no rule assumed)" if name == ANY else f"log-likelihood {llf:,.1f}")
            for name, llf in self["llf"].items()
        )
        labels = ForestRows(texts, len(betas))
        panels = Panels.of(ax, 1, labels.height, labels.width + 0.3)
        (ax,) = panels.axes
        handles = draw_forest(ax, len(self), kinds)
        draw_zero(ax)
        labels.put_on(ax, "Selection rule")
        ax.set_xlabel(f"β and its {confidence_level(self._alpha)} Wald interval")
        title = "How β depends on the equilibrium selection"
        return panels.finish(title, handles if len(betas) > 1 else {})


def sensitivity(
    given: Estimates[EntrySpecification], alpha: float, progress: bool | None
) -> SelectionSensitivity:
    """Refit under each selection, with the full search and the given covariance. Do not warn."""
    spec, betas = given.model, list(given.model.beta_names)
    selections = spec.other_selections()
    columns = [*betas, *map(_error_column, betas), "llf"]
    frame = pd.DataFrame(np.nan, pd.Index(list(selections), name="selection"), columns)
    doubts: dict[Caveat, list[str]] = {}
    with progress_bar(len(selections), "Selections", progress) as bar:
        for label, selection in selections.items():
            try:
                model = spec.request.changed(Change(options={"selection": selection})).build()
                found = with_covariance(estimate(model), given.covariance)
            except IdentificationError:
                caveats: tuple[Caveat, ...] = (
                    Caveat("The covariates take too few values for a fit."),
                )
            else:
                places = [found.model.parameters.position(name) for name in betas]
                values, errors = found.params[places], np.sqrt(np.diag(found.cov)[places])
                # An estimate on its boundary has no Wald interval.
                lacking = (values == 0) | np.isin(betas, found.unpinned)
                frame.loc[label] = [*values, *np.where(lacking, np.nan, errors), found.fit.llf]
                caveats = found.fit.caveats
            for caveat in caveats:
                doubts.setdefault(caveat, []).append(label)
            bar.update()
    named = [
        caveat
        if len(labels) == len(selections)
        else replace(caveat, text=f"Under {', '.join(map(repr, labels))}: {caveat.text}")
        for caveat, labels in doubts.items()
    ]
    return SelectionSensitivity(frame, alpha, given.df, (*named, *given.caveats))
