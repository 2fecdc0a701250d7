"""The format in which models and results are pickled.

A saved file names only `restore_results` and `restore_model`. It holds built-in types and NumPy
arrays, so no class of ours is frozen by it.
"""

import importlib
from itertools import starmap

from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodResultsWrapper,
)
from statsmodels.tools import sm_exceptions

from ..data.clusters import CovarianceSpec, Strata
from ..estimation.covariance import Estimates, unpinned_names
from ..estimation.facts import Rival, Separation
from ..estimation.fitting import Fit
from ..estimation.protocol import Estimable
from ..exceptions import DataError
from ..inputs import Packed
from ..report.notes import Caveat, Note, Notes, caveats_in, from_old_file
from .earlier import upgraded_model, upgraded_results

# Version 2 adds sampling weights, strata and two-way clusters, which version 1 would misread. Their
# keys are absent from a file of version 1, which otherwise reads alike. Version 3 has terms that
# were fitted on the user's own columns, which version 2 would evaluate on floats. Version 4 has
# dynamic probits with more lags, terms that read them, or AR(1) shocks, which version 3 ignores.
# Version 5 has games with common coefficients, and entry games with an order or many players.
# Version 6 keeps what a model derived apart from its options, and has the terms of refits and the
# facts of a fit. Version 7 has dynamic probits that use every spell, and fits with fixed effects.
# Version 8 has entry games under any selection, whose rule version 7 would take for a random order.
# Version 9 has estimates of β in users' own models.
FORMAT_VERSION = 9

# The name under which each of the package's models is stored, and the module that has it now.
# So it is for results that have no likelihood, and so no model.
STORED_CLASSES = {
    **dict.fromkeys(("BivariateProbitGame", "EntryGame", "ProbitGame"), "..models.games"),
    **dict.fromkeys(("DynamicProbit", "RandomEffectsProbit"), "..models.panel"),
    **dict.fromkeys(("RecursiveProbit", "TriangularProbit"), "..models.triangular"),
    "CompletedModel": "..models.custom.model",
    "FixedEffectsResults": "..models.panel.fixed.results",
}
_OF_COVARIANCE = ("clusters", "n_clusters", "second", "n_second", "use_correction", "by_row")
_KEPT_IF_COMPUTED = ("llnull", "bootstrap_results", "_share_cov", "_outcome_digests")
_UPGRADE = "Upgrade statsmodels-incomplete."


def model_state(model: GenericLikelihoodModel) -> Packed:
    """Return the plain form of a model. A user's own class is stored by reference."""
    kind, specification = type(model), model.data.specification
    built_in = kind.__name__ in STORED_CLASSES and _stored_class(kind.__name__) is kind
    return {
        "format_version": FORMAT_VERSION,
        "class": kind.__name__ if built_in else kind,
        **specification.saved(),
        "attributes": {name: value for name, value in vars(model).items() if name != "data"},
    }


def restore_model(state: Packed) -> GenericLikelihoodModel:
    """Rebuild a model from `model_state`."""
    _check_version(state)
    kind = _stored_class(state["class"]) if isinstance(state["class"], str) else state["class"]
    model = object.__new__(kind)
    model.__setstate__(state if state["format_version"] >= 6 else upgraded_model(state))
    return model


def results_state(
    results: GenericLikelihoodModelResults, estimates: Estimates[Estimable], findings: Notes | None
) -> Packed:
    """Return the plain form of results."""
    fit, known = estimates.fit, vars(results)
    return {
        "format_version": FORMAT_VERSION,
        "model": model_state(results.model),
        "params": fit.params,
        "llf": fit.llf,
        "converged": fit.converged,
        "iterations": fit.iterations,
        "facts": _pack_facts(fit),
        "notes": pack_notes(fit.caveats),
        "findings": findings and pack_notes(findings),
        "unpinned": estimates.unpinned,
        **pack_covariance(estimates.covariance),
        "normalized_cov_params": estimates.inverse_information,
        "cov_params": estimates.cov,
        "mle_settings": results.mle_settings,
        "use_t": results.use_t,
        "kept": {name: known[name] for name in _KEPT_IF_COMPUTED if name in known},
    }


def restore_results(state: Packed) -> LikelihoodResultsWrapper:
    """Rebuild results from `results_state`."""
    _check_version(state)
    if "results_class" in state:
        results = object.__new__(_stored_class(state["results_class"]))
        results.__setstate__(state)
        return results
    state = state if state["format_version"] >= 6 else upgraded_results(state)
    model = restore_model(state["model"])
    spec, kept = model.data.specification, dict(state["kept"])
    caveats = unpack_notes(state["notes" if "notes" in state else "caveats"])
    if state.get("findings") is not None:
        kept["_findings"] = unpack_notes(state["findings"])
    elif "_data_notes" in kept:
        kept["_findings"] = tuple(map(from_old_file, kept.pop("_data_notes")))
    ending = state["params"], state["llf"], state["converged"], state["iterations"]
    covariance = unpack_covariance(state)
    inverse, unpinned = state["normalized_cov_params"], state.get("unpinned")
    if unpinned is None and caveats and spec.has_data and isinstance(state["model"]["class"], str):
        unpinned = unpinned_names(spec, inverse)
    fit = Fit(spec, *ending, caveats_in(caveats), **_unpack_facts(state["facts"]))
    estimates = Estimates(fit, covariance, inverse, state["cov_params"], None, unpinned or ())
    return model.results_class.wrapped(
        model, estimates, state["mle_settings"], state["use_t"], **kept
    )


# Files name the path that the first release had, so that every release gets as far as the version.
restore_model.__module__ = restore_results.__module__ = "statsmodels_incomplete.models.storage"


def pack_covariance(covariance: CovarianceSpec) -> Packed:
    """Return the part of a state that says which covariance was asked for."""
    return {
        "cov_type": covariance.kind,
        **{name: getattr(covariance, name) for name in _OF_COVARIANCE},
        "strata": covariance.strata and tuple(covariance.strata),
    }


def unpack_covariance(state: Packed) -> CovarianceSpec:
    """Undo `pack_covariance`."""
    strata = Strata(*state["strata"]) if state.get("strata") else None
    design = {name: state[name] for name in _OF_COVARIANCE if name in state}
    return CovarianceSpec(state["cov_type"], strata=strata, **design)


def pack_notes(notes: Notes) -> list[tuple[str | None, str, str]]:
    """Return each note's class of warning, if it has one, its text and its advice."""
    records = (Note(note) if isinstance(note, str) else note for note in notes)
    return [
        (n.category.__name__ if isinstance(n, Caveat) else None, n.text, n.advice) for n in records
    ]


def unpack_notes(packed: list[tuple[str | None, str, str]]) -> tuple[Note, ...]:
    """Undo `pack_notes`."""
    return tuple(starmap(_note, packed))


def _stored_class(name: str) -> type[GenericLikelihoodModel]:
    if name not in STORED_CLASSES:
        raise DataError(f"This file holds a {name}, which this release does not have. {_UPGRADE}")
    return getattr(importlib.import_module(STORED_CLASSES[name], __package__), name)


def _check_version(state: Packed) -> None:
    if state["format_version"] > FORMAT_VERSION:
        raise DataError(
            f"This file has format version {state['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. {_UPGRADE}"
        )


def _pack_facts(fit: Fit[Estimable]) -> Packed:
    return {
        "separations": [(s.outcome, s.regressors, s.n_rows, s.take_up) for s in fit.separations],
        "on_limit": fit.on_limit,
        "flat": fit.flat,
        "confirmed": fit.confirmed,
        "rivals": [tuple(rival) for rival in fit.rivals],
    }


def _unpack_facts(packed: Packed) -> Packed:
    return {
        **{name: packed[name] for name in ("on_limit", "flat", "confirmed") if name in packed},
        "separations": tuple(starmap(Separation, packed.get("separations", ()))),
        "rivals": tuple(starmap(Rival, packed.get("rivals", ()))),
    }


def _note(category: str | None, text: str, advice: str = "") -> Note:
    if category is None:
        return Note(text, advice)
    return Caveat(text, advice, getattr(sm_exceptions, category, UserWarning))
