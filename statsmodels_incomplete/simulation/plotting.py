"""The picture of a Monte Carlo study."""

import numpy as np
import pandas as pd

from ..inputs import Axes, Figure
from ..report.axes import new_axes


def plot_power_curve(rates: pd.DataFrame, ax: Axes | None = None) -> Figure:
    """Draw each method's rejection rate against β, with bars of two standard errors.

    Parameters
    ----------
    rates : DataFrame
        The rejection rates, as `monte_carlo` returns them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> rates = smi.monte_carlo(school, betas=[0, 0.5], selection="normal", n_replications=5, rng=0)
    >>> figure = smi.plot_power_curve(rates)
    """
    ax = new_axes(ax)
    markers, lines = "osD^v", ("-", "--", "-.", ":")
    for number, (method, rows) in enumerate(rates.groupby("method", sort=False)):
        numeric = pd.api.types.is_numeric_dtype(rows["beta"])
        rows = rows.sort_values("beta") if numeric else rows
        positions = rows["beta"] if numeric else [str(beta) for beta in rows["beta"]]
        look = markers[number % len(markers)] + lines[number % len(lines)]
        errors = 2 * np.asarray(rows["std_err"])
        ax.errorbar(
            positions, rows["rejection_rate"], errors, fmt=look, label=method, ms=4, capsize=2
        )
    if "alpha" in rates.attrs:
        ax.axhline(rates.attrs["alpha"], color="0.4", linewidth=0.8, label="Nominal level")
    ax.set(xlabel="True β", ylabel="Rejection rate", ylim=(0, 1.02))
    ax.set_title("Rejection rates, with bars of two simulation standard errors")
    ax.legend()
    return ax.figure
