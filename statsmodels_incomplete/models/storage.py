"""The format in which models and results are pickled.

A saved file names only `restore_results` and `restore_model`, which must therefore stay in this
module. It holds built-in types and NumPy arrays, so no class of ours is frozen by it.
"""

from typing import Any

from statsmodels.tools import sm_exceptions

from ..data.clusters import CovarianceSpec
from ..data.packing import pack_sample, unpack_sample
from ..exceptions import Caveat, DataError
from .fitting import Fit

FORMAT_VERSION = 1

# The package's own models are stored by name, so that their modules are free to move.
BUILT_IN: dict[str, type] = {}


def model_state(model: Any) -> dict[str, Any]:
    """Return the plain form of a model."""
    kind = type(model)
    return {
        "format_version": FORMAT_VERSION,
        "class": kind.__name__ if BUILT_IN.get(kind.__name__) is kind else kind,
        "sample": pack_sample(model._stored_sample),
        "options": model._options,
        "digest": None if model._has_data else model._digest,
        "attributes": model._own_attributes(),
    }


def restore_model(state: dict[str, Any]) -> Any:
    """Rebuild a model from `model_state`."""
    _check_version(state)
    kind: Any = BUILT_IN.get(state["class"], state["class"])
    model = kind.__new__(kind)
    vars(model).update(state["attributes"])
    model._attach(unpack_sample(state["sample"]), state["options"])
    if state["digest"] is not None:
        model._digest = state["digest"]
    return model


def results_state(results: Any) -> dict[str, Any]:
    """Return the plain form of results."""
    fit, covariance = results._fit, results._covariance
    return {
        "format_version": FORMAT_VERSION,
        "model": model_state(results.model),
        "params": fit.params,
        "llf": fit.llf,
        "converged": fit.converged,
        "iterations": fit.iterations,
        "caveats": [(category.__name__, message) for category, message in fit.caveats],
        "cov_type": covariance.kind,
        "clusters": covariance.clusters,
        "n_clusters": covariance.n_clusters,
        "use_correction": covariance.use_correction,
        "normalized_cov_params": results.normalized_cov_params,
        "cov_params": results.cov_params_default,
        "mle_settings": results.mle_settings,
        "use_t": results.use_t,
        "kept": {name: vars(results)[name] for name in results._kept if name in vars(results)},
    }


def restore_results(state: dict[str, Any]) -> Any:
    """Rebuild results from `results_state`."""
    _check_version(state)
    model = restore_model(state["model"])
    caveats = tuple(
        Caveat(getattr(sm_exceptions, category, UserWarning), message)
        for category, message in state["caveats"]
    )
    fit = Fit(
        model, state["params"], state["llf"], state["converged"], state["iterations"], caveats
    )
    results = model.results_class(
        fit,
        CovarianceSpec(
            state["cov_type"], state["clusters"], state["use_correction"], state["n_clusters"]
        ),
        state["normalized_cov_params"],
        state["cov_params"],
        state["mle_settings"],
        state["use_t"],
    )
    vars(results).update(state["kept"])
    return results._wrapped()


def _check_version(state: dict[str, Any]) -> None:
    if state["format_version"] > FORMAT_VERSION:
        raise DataError(
            f"This file has format version {state['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade statsmodels-incomplete."
        )
