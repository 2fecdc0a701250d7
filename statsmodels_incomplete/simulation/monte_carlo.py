"""Rejection rates over a grid of β and methods."""

import operator
from collections.abc import Mapping, Sequence, Sized
from numbers import Real
from os import PathLike

import numpy as np
import pandas as pd

from ..base.set_valued_model import SetValuedModel
from ..base.wrapper import with_specification
from ..data.clusters import CovarianceSpec
from ..estimation.fitting import failure_caveats
from ..estimation.replication import draw_entropy, replicate
from ..exceptions import DataError
from ..inference.methods import read_method
from ..inference.score.procedure import PVALUE_METHODS
from ..inputs import Alternative, Seed, SelectionRule, Unchecked, Vector
from ..inputs.arguments import check_choice, check_count, check_probability
from ..random_sets.selection import read_selection
from ..report.announcing import warn
from ..report.notes import Caveat
from .checkpoint import Checkpoint
from .study import Study

_NULL_ONLY = (None,)
# A file that is too old to describe its study is checked by repeating so many replications.
_REPLAYED = 40
# Where only its replications show a file's settings, more are repeated. A change of alpha from 0.05
# to 0.1 then goes unseen in fewer than one of 10,000 studies of size.
_REPLAYED_FOR_SETTINGS = 200
# A value with no more digits than this was typed, and is no estimate.
_TYPED_DIGITS = 8


def monte_carlo(
    model: Unchecked,
    params: Vector = None,
    betas: Vector = _NULL_ONLY,
    methods: str | Sequence[str] = ("efficient",),
    *,
    selection: SelectionRule = "random",
    alternative: Alternative = None,
    alpha: float = 0.05,
    cov_type: str = "nonrobust",
    pvalue_method: str = "asymptotic",
    n_draws: int | None = None,
    n_replications: int = 1000,
    rng: Seed = None,
    n_jobs: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Measure the score test's size and power by simulation.

    Each replication draws outcomes from the model at each true β, fits the null model, and runs
    `score_test_incompleteness`. The rejection rate at β = 0 is the test's size, and elsewhere it is
    its power.

    Parameters
    ----------
    model : model, results or callable
        A model to be tested, or its fit. Every replication then uses its covariates. To draw new
        covariates in each, give a function that takes a NumPy generator and returns such a model.
    params : array_like or mapping, optional
        The true values of the parameters other than β. If ``model`` is a fit, they are its
        estimates by default. Otherwise they are required.
    betas : sequence, optional
        The true values of β. In a model with several β, each entry is a vector, or one number that
        stands for all of them. By default there is only the null value.
    methods : str or sequence of str, default "efficient"
        The values of the test's ``method`` to compare. All are run on the same samples.
    selection : str, float or callable, default "random"
        The selection rule, which picks one outcome where the model predicts several. It takes the
        same values as in the model's ``simulate``.
    alternative, alpha : optional
        The test's alternative and significance level, as in `score_test_incompleteness`.
    cov_type : {"nonrobust", "HC0"}, default "nonrobust"
        The covariance that the test uses. Simulated units are independent, so there are no
        clusters.
    pvalue_method, n_draws : optional
        How the test finds its p-value, as in `score_test_incompleteness`.
    n_replications : int, default 1000
        The number of simulated samples at each β.
    rng : int or numpy.random.Generator, optional
        A seed or a generator for the random draws. A seed gives the same result with any number of
        workers.
    n_jobs : int, optional
        The number of joblib workers. -1 uses every core. To use a cluster of machines, make the
        call inside ``joblib.parallel_config(backend="dask")``.
    checkpoint : path, optional
        A file in which to record each replication. If the run is interrupted, the same call resumes
        from it, and so does a call with a larger ``n_replications``.
    progress : bool, optional
        Whether to show a progress bar. By default, one appears after two seconds on a terminal or
        in a notebook.

    Returns
    -------
    DataFrame
        A row for each true ``beta`` and ``method``, with these further columns:

        - ``rejection_rate`` is the share of the tested samples in which the test rejected.
        - ``std_err`` is that share's simulation standard error.
        - ``n_replications`` counts the samples that could be tested.
        - ``n_failed`` counts those that could not, for example because the fit failed.
        - ``n_warned`` counts the tested samples in which the test had a warning.

    Raises
    ------
    DataError
        If ``checkpoint`` belongs to a study with another model, data, settings or seed.

    Examples
    --------
    >>> from statsmodels_incomplete.simulation.designs import game_design
    >>> design = game_design(n=500, delta=(0.25, 0.25))
    >>> rates = monte_carlo(design, design.params, [0, -1], n_replications=20, rng=0)
    >>> float(rates["rejection_rate"].iloc[-1])
    1.0
    """
    if hasattr(model, "score_test_incompleteness"):
        if params is not None and betas is _NULL_ONLY:
            _check_params_are_no_betas(params, model.model.exog_names)
        model, params = model.model, model.params if params is None else params
    example = model if isinstance(model, SetValuedModel) else _drawn_model(model)
    if params is None:
        raise DataError("monte_carlo needs params, unless it is given the results of a fit.")
    specification = example.data.specification
    subject = specification.subject
    grid = [subject.read_beta(b) for b in ([betas] if isinstance(betas, Real | Mapping) else betas)]
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not grid or not methods:
        raise DataError("betas and methods must each have at least one entry.")
    options = {
        "alternative": subject.sides(alternative),
        "alpha": check_probability("alpha", alpha),
        "pvalue_method": check_choice("pvalue_method", pvalue_method, PVALUE_METHODS),
        "n_draws": n_draws,
    }
    bare = specification.with_sample(specification.sample.without_source())
    study = Study(
        with_specification(model, bare) if example is model else model,
        specification.parameters.read(params),
        grid,
        [read_method(method, subject.methods, "methods").name for method in methods],
        read_selection(selection, subject.selections),
        CovarianceSpec(check_choice("cov_type", cov_type, ("nonrobust", "HC0"))),
        options,
    )
    count, entropy = check_count("n_replications", n_replications), draw_entropy(rng)

    store = None
    if checkpoint is not None:
        store = Checkpoint(checkpoint, study.fingerprint(example), entropy, seeded=rng is not None)
        if not store.vouched:
            _check_by_replay(store, study)
    finished, entropy = ({}, entropy) if store is None else (store.finished, store.entropy)
    remaining = [number for number in range(count) if number not in finished]
    for number, outcome in replicate(study, remaining, entropy, n_jobs, progress):
        finished[number] = outcome
        if store is not None:
            store.record(number, outcome)

    frame = study.table([finished[number] for number in range(count)])
    total = count * len(frame)
    caveats = failure_caveats(int(frame["n_failed"].sum()), total, "See the column n_failed.")
    warn(caveats)
    frame.attrs.update(alpha=alpha, warnings=tuple(caveat.message for caveat in caveats))
    return frame


def _check_params_are_no_betas(params: Vector, names: Sequence[str]) -> None:
    """Notice ``monte_carlo(results, [0, 0.1, 0.2])``, where the list was meant for ``betas``."""
    if isinstance(params, Mapping | pd.Series):
        return
    remedy = "For values of beta, write monte_carlo(results, betas=[...])."
    if not isinstance(params, Sized) or len(params) != len(names):
        raise DataError(
            f"The second argument is params, a value for each of {list(names)}. {remedy}"
        )
    warn(
        [
            Caveat(
                f"The second argument is taken as params, the true values of {list(names)}, and "
                "beta is at the null.",
                f"{remedy} If params was meant, pass betas=0 as well.",
            )
        ]
    )


def _check_by_replay(store: Checkpoint, study: Study) -> None:
    """Repeat some replications of a file that is too old to describe its study in full."""
    # Estimates differ in their last digits between releases, but numbers that were typed do not.
    typed = all(float(f"{value:.{_TYPED_DIGITS}g}") == value for value in study.params)
    if typed and not store.same_digits:
        raise store.refusal()
    numbers = list(store.finished)[: _REPLAYED if store.same_digits else _REPLAYED_FOR_SETTINGS]
    for number, outcome in replicate(study, numbers, store.entropy, progress=False):
        decisions = (
            [cell and cell[0] for cell in cells] for cells in (outcome, store.finished[number])
        )
        if operator.ne(*decisions):
            raise store.refusal()
    if store.same_digits:
        doubt = (
            "This checkpoint is from release 0.1, which did not record the periods, a user's "
            "functions or the test's version."
        )
    else:
        doubt = (
            "This checkpoint is from a release before 0.5, whose record cannot tell other settings "
            "or betas from other last digits of the estimates."
        )
    if store.same_digits or len(numbers) < len(store.finished):
        text = f"{doubt} {len(numbers)} of its replications were repeated and agree."
        warn([Caveat(text, "If any of those has changed, start again at another path.")])
    store.adopt()


def _drawn_model(make_model: Unchecked) -> SetValuedModel:
    model = make_model(np.random.default_rng(0)) if callable(make_model) else None
    if not isinstance(model, SetValuedModel):
        raise DataError(
            "monte_carlo takes an incomplete model, its results, or a function of a generator that "
            "returns such a model."
        )
    return model
