"""Descriptions of the parameters that many public calls share."""

import inspect
import re
import textwrap

_SHARED = {
    "data": """
        data : DataFrame or mapping
            A pandas or polars frame, or a dict of columns. It is not changed.
        subset : array_like or str, optional
            The rows to use: a True or False for each, the name of such a column, a condition such
            as ``"age > 17"``, or their labels.
        """,
    "weights": """
        freq_weights : array_like or str, optional
            Whole numbers: how often each row is repeated. In a panel they repeat whole units.
        sampling_weights : array_like or str, optional
            Survey weights, on any scale; one for each unit in a panel. Standard errors and the
            test are then robust.
        missing : {"drop", "raise"}
            What to do with a row that has a missing value.
        """,
    "eval_env": """
        eval_env : int or mapping, optional
            Where a formula finds names that are no columns. By default, the caller's own.
        """,
    "panel": """
        groups : str or array_like
            The unit of each row, or the name of a column or of a level of the index.
        time : str or array_like
            The period of each row, likewise.
        """,
    "common": """
        common : str or list of str, optional
            What has one coefficient for all players: terms or columns that every equation has,
            ``"Intercept"``, or ``"beta"``. Such a parameter has no player's prefix.
        """,
    "params": """
        params : array_like or mapping
            A value for each of the model's parameters.
        """,
    "beta": """
        beta : float, array_like or mapping
            One number stands for every β. In a mapping, a β that is not named is at the null.
        """,
    "selection": """
        selection : str, float or list of str, optional
            In a game, the rule of selection over which the likelihood is profiled, as in
            `EntryGame`. ``"any"`` assumes nothing, and ``"logit"`` a logit in the players' indices.
            A model of your own has ``"any"`` and ``"random"``.
        """,
    "pair": """
        params : list of str, optional
            The names of two parameters. By default, a game's two β.
        """,
    "over": """
        over : str, list of str or array_like, optional
            Give a row for each group of the fitted rows: by a column, by several, or by a label for
            each row.
        """,
    "level": """
        alpha : float
            One minus the level of the intervals.
        """,
    "save": """
        fname : path or binary file
            Where to write. A file that is there is replaced only once the new one is whole.
        remove_data : bool
            Call `remove_data` first, which also changes these results.
        """,
    "ax": """
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        """,
    "plot": """
        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.
        """,
    "summary": """
        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """,
    "rng": """
        rng : int or numpy.random.Generator, optional
            The source of randomness. A seed makes the result repeat.
        """,
    "progress": """
        progress : bool, optional
            Show a bar. By default, after two seconds on a terminal or in a notebook.
        """,
    "diagnosis": """
        alpha : float
            The level at which the summary and the plot call a departure significant.
        n_jobs : int, optional
            The number of joblib workers.
        progress : bool, optional
            Show a bar. By default, after two seconds on a terminal or in a notebook.
        """,
    "power options": """
        alternative, method, alpha : optional
            As in `score_test_incompleteness`.
        selection : str, float or callable, optional
            Simulate under this selection; see the model's ``simulate``. Without one, use the
            formula for small β, which in a game holds under every selection and in the panel is
            the least over initial conditions. Other models have no formula.
        """,
    "power draws": """
        n_replications : int
            The number of simulated samples, if there is a ``selection``.
        rng : int or numpy.random.Generator, optional
            The source of randomness. A seed makes the result repeat.
        n_jobs : int, optional
            The number of joblib workers.
        """,
}


class Documented:
    """In the docstrings of our subclasses' methods, a line such as ``{data}`` is replaced."""

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        ours = cls.__module__.startswith(f"{__package__}.")
        for member in vars(cls).values() if ours else ():
            method = getattr(member, "__func__", member)
            if inspect.isfunction(method) and method.__doc__:
                method.__doc__ = re.sub(r"(?m)^( *)\{([a-z_ ]+)\}$", _expanded, method.__doc__)


def _expanded(line: re.Match[str]) -> str:
    return textwrap.indent(textwrap.dedent(_SHARED[line[2]]).strip(), line[1])
