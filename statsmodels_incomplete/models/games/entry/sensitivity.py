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
from ....report.axes import MARKERS, legend_beside, new_axes
from ....report.cells import confidence_level
from ....report.frames import ResultFrame
from ....report.notes import Caveat
from .orders import ANY
from .specification import EntrySpecification


def _error_column(beta: str) -> str:
    return beta.replace("beta", "std_err", 1)


class SelectionSensitivity(ResultFrame):
    """The estimates of β under each selection, which is the index.

    There is a column for each β, one for its standard error (``std_err.<player>``), and the
    log-likelihood ``llf``. That of the row "any" is of fewer events, and cannot be compared with
    the others. It is a DataFrame in all but `plot` and ``warnings``.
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
        """Draw each β with its Wald interval, in a row for each selection.

        {plot}

        Examples
        --------
        >>> figure = rivals.fit_alternative(common=["size", "beta"]).sensitivity().plot()
        """
        betas = [name for name in self.columns if name.startswith("beta")]
        ax = new_axes(ax, height=1.6 + len(self) * (0.35 + 0.12 * len(betas)))
        rows, reach = np.arange(len(self)), two_sided_quantile(self._alpha, self._df)
        handles = {}
        for number, (name, marker) in enumerate(zip(betas, MARKERS, strict=False)):
            heights = rows + 0.7 * (number - (len(betas) - 1) / 2) / len(betas)
            errors = self[_error_column(name)].to_numpy()
            # Matplotlib 3.7 cannot draw errors that are all missing.
            widths = None if np.isnan(errors).all() else reach * errors
            handles[name] = ax.errorbar(self[name], heights, xerr=widths, fmt=marker, ms=5, lw=1)
        ax.axvline(0, color="0.4", linewidth=0.8)
        labels = [
            f"{name}\n" + ("(assumes none)" if name == ANY else f"ln L = {llf:,.1f}")
            for name, llf in self["llf"].items()
        ]
        ax.set_yticks(rows, labels=labels, parse_math=False)
        ax.set_yticks(rows[1:] - 0.5, minor=True)
        ax.tick_params(axis="y", which="both", length=0)
        ax.grid(axis="y", which="minor", color="0.85")
        ax.set(ylim=(len(self) - 0.5, -0.5), title="How β depends on the selection")
        ax.set_xlabel(
            f"β, with {confidence_level(self._alpha)} Wald intervals under that selection"
        )
        if len(betas) > 1:
            legend_beside(ax, handles)
        return ax.figure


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
