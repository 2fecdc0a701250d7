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
    """Simulate, refit and test many times, and count the rejections.

    Parameters
    ----------
    model : model, results or callable
        A model or its results fix the covariates. A function of a generator that returns a model
        draws new ones for each replication.
    params : array_like or mapping, optional
        The true parameters. By default, the estimates of the results.
    betas : sequence
        The true values of β. Each is a number, which stands for every component, or a vector.
        By default, the null alone.
    methods : str or sequence of str
        The methods of the test. They all see the same samples.
    selection : str, float or callable
        See the model's ``simulate``.
    alternative, alpha : optional
        As in ``score_test_incompleteness``.
    cov_type : {"nonrobust", "HC0"}
        The covariance that the test uses.
    pvalue_method, n_draws : optional
        As in ``score_test_incompleteness``.
    n_replications : int
        The number of simulated samples for each β.
    rng : int or numpy.random.Generator, optional
        A seed gives the same numbers for any ``n_jobs`` and any back end.
    n_jobs : int, optional
        The number of joblib workers. ``joblib.parallel_config(backend="dask")`` uses a cluster.
    checkpoint : path, optional
        A file that records each replication. The same call resumes from it, also with a larger
        ``n_replications``. A file of any other study is refused.
    progress : bool, optional
        Show a bar. By default, only on a terminal and after two seconds.

    Returns
    -------
    DataFrame
        A row for each β and method, with ``rejection_rate`` and its ``std_err`` among the
        ``n_replications`` that could be tested. ``n_failed`` counts the others, and ``n_warned``
        those in which the test would have warned.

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
