"""Descriptions of the parameters that many public calls share."""

import inspect
import re
import textwrap

_SHARED = {
    "data": """
        data : DataFrame or mapping
            A pandas or polars frame, or a dict of columns. It is not changed.
        subset : array_like or str, optional
            The rows to use, by default all. Give True or False for each row, the name of such a
            column, a condition such as ``"age > 17"``, or a list of row labels.
        """,
    "weights": """
        freq_weights : array_like or str, optional
            Whole numbers that say how many observations each row stands for, as in a table of
            counts. With a formula, this may be a column's name. In a panel they repeat whole units,
            so all rows of a unit need the same weight.
        sampling_weights : array_like or str, optional
            Survey weights: the inverse of each row's probability of being sampled, on any scale.
            With a formula, this may be a column's name. In a panel all rows of a unit need the same
            weight. Standard errors and tests then use a sandwich covariance. Give only one of the
            two kinds of weights.
        missing : {"drop", "raise"}, default "drop"
            Whether a row that has a missing value is left out of every equation, or raises a
            `DataError`.
        """,
    "eval_env": """
        eval_env : int or mapping, optional
            Where a formula finds the names that are not columns, such as your own functions. By
            default, it looks where you made the call.
        """,
    "built": """
        Raises
        ------
        DataError
            If the data cannot be used as given, for example if an outcome is not binary or
            regressors are collinear. The message says what to change.
        """,
    "panel": """
        groups : str or array_like
            The unit, such as the person, that each row belongs to. With a formula, this may be the
            name of a column or of a level of the index.
        time : str or array_like
            The period of each row, such as the year or the wave's number, given in the same ways as
            ``groups``.
        """,
    "mundlak": """
        mundlak : bool or list of str, optional
            The regressors with which the unit effect may be correlated. Each unit's means of them
            over time (the Mundlak terms) are added as ``<regressor>_mean``. True takes every
            regressor that varies within units and whose mean differs between them. By default there
            are none. If units leave the panel because of their outcomes, do not include a trend,
            period dummies or age, since their means then bias the estimates.
        """,
    "dynamic form": """
        initial : {"wooldridge", "heckman"}, default "wooldridge"
            How to treat a unit's first outcome, which depends on its unit effect. The two choices
            are called Wooldridge's form and Heckman's form of the model.

            - ``"wooldridge"`` conditions on the first outcome, and adds it as the regressor
              ``initial``. It needs three consecutive periods.
            - ``"heckman"`` gives the first outcome a probit of its own. Its coefficients are named
              ``first.<regressor>``, and that of the unit effect ``first.loading``.
        mundlak : bool or list of str, optional
            The regressors with which the unit effect may be correlated. True takes every regressor
            that varies within units, and by default there are none. Wooldridge's form adds each
            unit's means of them after the first period (``<regressor>_mean``) and their first
            values (``<regressor>_initial``). Heckman's form adds their means over all rows in use.
            Added columns that are collinear are left out.
        """,
    "lags": """
        lags : {1, 2, 3}, default 1
            How many earlier outcomes enter the index. Their coefficients are ``beta``, ``beta2``
            and ``beta3``. More than one needs Wooldridge's form, which then conditions on that many
            first outcomes.
        serial : {None, "ar1"}, default None
            None takes the shocks to be independent over time. ``"ar1"`` makes each unit's shocks a
            stationary AR(1) process, whose correlation is the parameter ``ar1``. It needs Heckman's
            form.
        """,
    "gaps": """
        gaps : {"stop", "restart"}, default "stop"
            What to do with a unit that misses a period. ``"stop"`` uses its rows up to the first
            gap. ``"restart"`` uses every spell (a run of consecutive periods), gives each spell its
            own first outcome and unit effect, and clusters the standard errors by unit.
        """,
    "players": """
        endog : array_like
            The players' choices of 0 or 1, with a row for each market and a column for each player.
        exog : list of array_like
            A matrix of regressors for each player, without the rivals' choices. No intercept is
            added.
        """,
    "payoffs": """
        formula : list of str
            A formula for each player, such as ``["a ~ size + xa", "b ~ size + xb"]``. Its outcome
            is the player's choice of 0 or 1, and gives the player its name. Leave the rivals'
            choices out, since the model adds their effect.
        """,
    "correlated": """
        correlated : bool, default True
            Estimate the correlation ``rho`` of the two shocks. False fixes it at 0, and the default
            score test then mistakes any correlation for interaction.
        """,
    "pairwise": """
        pairwise : bool, default False
            Give each ordered pair of players its own effect, so that ``beta.a.b`` is the effect of
            b's choice on a's payoff. By default, each player has one effect for all its rivals.
        """,
    "entry options": """
        correlated : bool, default True
            Estimate the correlation ``rho`` of the shocks. False fixes it at 0. With three players
            or more the correlation comes from one shock to the whole market, so it is the same for
            all pairs and is not negative.
        alternative : {"less", "greater"}, default "less"
            The sign of every β. ``"less"`` is a game of substitutes, in which a rival's entry
            lowers one's payoff. ``"greater"`` is a game of complements, and needs two players.
        """,
    "common": """
        common : str or list of str, optional
            The coefficients that are the same for all players: terms or columns that every equation
            has, ``"Intercept"``, or ``"beta"``. The name of such a parameter has no player's
            prefix. By default, each player has its own coefficients.
        """,
    "treated": """
        endog : array_like
            The outcome, 0 or 1.
        exog : array_like
            The outcome's regressors, with the treatment among them. No intercept is added.
        treatment : array_like
            The treatment, 0 or 1.
        exog_treatment : array_like
            The treatment's regressors. Those that the outcome's equation lacks are the instruments.
        """,
    "treatment formula": """
        treatment : str
            The treatment's formula, such as ``"d ~ z + x"``. The variables that the outcome's
            formula lacks are the instruments.
        """,
    "params": """
        params : array_like or mapping
            A value for each of the model's parameters, in the order of ``exog_names`` or by name,
            such as the ``params`` of a fit.
        """,
    "beta": """
        beta : float, array_like or mapping
            A value for each of the model's ``beta_names``. One number stands for all of them. A β
            that a mapping does not name keeps its null value.
        """,
    "selection": """
        selection : str, float or list of str, optional
            The selection rule that a profile interval assumes. A game takes any rule that
            `EntryGame` does, and ``"any"`` assumes none. A model of your own takes ``"any"`` or
            ``"random"``, and the other models do not take this argument. By default, the fit of a
            null model assumes no rule, and the fit of a complete model assumes its own.
        """,
    "pair": """
        params : list of str, optional
            The names of two parameters. By default, the two β of a game of two players.
        """,
    "over": """
        over : str, list of str or array_like, optional
            Average within groups of the fitted rows, and report each group. Give the name of a
            column, several names, or a label for each row. By default, the average is over all
            rows.
        """,
    "level": """
        alpha : float, default 0.05
            One minus the confidence level, so that 0.05 gives 95% intervals.
        """,
    "significance": """
        alpha : float, default 0.05
            The significance level, which sets the result's ``critical_value`` and ``reject``.
        """,
    "new data": """
        exog : DataFrame, matrix or list of matrices, optional
            The rows at which to predict, by default those of the fit. Give a frame with the
            formulas' variables or, for a model that was built from arrays, the regressors of each
            equation. A row with a missing value gives NaN.
        """,
    "transform": """
        transform : bool, default True
            Apply the model's formulas to ``exog``. False takes ``exog`` as ready-made matrices of
            regressors.
        """,
    "at": """
        at : dict, optional
            Values to give to some variables in every row, such as ``{"age": 40}``. A list of values
            gives the effects at each. By default, all variables are as observed.
        """,
    "effects": """
        Effects
            The estimates, with ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``.
            ``float()`` turns a single one into a number.
        """,
    "region": """
        ProfileRegion
            The region. Its ``plot()`` draws it, ``extent`` has its range for each parameter, and
            ``status`` says whether it can be trusted.
        """,
    "draws": """
        n_draws : int, optional
            The number of bootstrap draws from which a method that uses moment inequalities finds
            its critical values. By default it is 999, or about 10 / ``alpha`` if that is more.
        """,
    "save": """
        fname : path or binary file
            Where to write. An existing file is replaced only once the new one is complete.
        remove_data : bool, default False
            Call `remove_data` first, so that the file holds no rows. That also removes them from
            these results.
        """,
    "warnings": """
        warnings : tuple of str
            Every reason that was found to distrust this result. It is empty if there is none.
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
            Print it, or call its ``as_text()``, ``as_html()``, ``as_latex()`` or ``as_csv()``.
        """,
    "rng": """
        rng : int or numpy.random.Generator, optional
            A seed or a generator for the random draws. Give a seed to get the same result in every
            run.
        """,
    "progress": """
        progress : bool, optional
            Whether to show a progress bar. By default, one appears after two seconds on a terminal
            or in a notebook.
        """,
    "diagnosis": """
        alpha : float, default 0.05
            The level at which the summary and the plot call a departure significant.
        n_jobs : int, optional
            The number of joblib workers that share the refits. -1 uses every core.
        progress : bool, optional
            Whether to show a progress bar. By default, one appears after two seconds on a terminal
            or in a notebook.
        """,
    "power options": """
        alternative, method, alpha : optional
            The test whose power is wanted, as in `score_test_incompleteness`.
        selection : str, float or callable, optional
            The selection rule under which to simulate, as in the model's ``simulate``. If you give
            none and the power has to be simulated, the rule is ``"stationary"`` in a panel (the
            initial condition comes from the long-run distribution), ``"normal"`` for a treatment
            (its shock is normal), and otherwise ``"random"`` (each predicted outcome is equally
            likely).
        """,
    "power draws": """
        n_replications : int, optional
            The number of samples to simulate at each β. The default is 1,000 if the whole test is
            run on each sample. If only the score's mean is simulated (see `power`), the default is
            50, and falls to 20 as the data grow from 20,000 to 50,000 rows.
        rng : int or numpy.random.Generator, optional
            A seed or a generator for the simulation. Give a seed to get the same result in every
            run.
        n_jobs : int, optional
            The number of joblib workers that share the simulation. -1 uses every core.
        """,
}


class Documented:
    """In the docstrings of our subclasses and their methods, a line like ``{data}`` is replaced."""

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        ours = cls.__module__.startswith(f"{__package__}.")
        members = (getattr(member, "__func__", member) for member in vars(cls).values())
        for owner in (cls, *filter(inspect.isfunction, members)) if ours else ():
            if owner.__doc__:
                owner.__doc__ = re.sub(r"(?m)^( *)\{([a-z_ ]+)\}$", _expanded, owner.__doc__)


def _expanded(line: re.Match[str]) -> str:
    return textwrap.indent(textwrap.dedent(_SHARED[line[2]]).strip(), line[1])
