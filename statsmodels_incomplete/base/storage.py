"""The format in which models and results are pickled.

A saved file names only `restore_results` and `restore_model`. It holds built-in types and NumPy
arrays, so no class of ours is frozen by it.
"""

import errno
import importlib
import os
import pickle
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.tools import sm_exceptions

from ..data.clusters import CovarianceSpec, Strata
from ..data.packing import Packed, pack_sample, unpack_sample
from ..data.sample import Sample
from ..estimation.covariance import Estimates
from ..estimation.fitting import Fit
from ..exceptions import Caveat, DataError
from ..inputs import File, Options
from .specification import Digest, Specification
from .wrapper import ResultsWrapper

# Version 2 adds sampling weights, strata and two-way clusters, which version 1 would misread. Their
# keys are absent from a file of version 1, which otherwise reads alike. Version 3 has terms that
# were fitted on the user's own columns, which version 2 would evaluate on floats.
FORMAT_VERSION = 3

# The name under which each of the package's models is stored, and the module that has it now.
STORED_CLASSES = {
    "BivariateProbitGame": "statsmodels_incomplete.models.games",
    "DynamicProbit": "statsmodels_incomplete.models.panel",
    "EntryGame": "statsmodels_incomplete.models.games",
    "ProbitGame": "statsmodels_incomplete.models.games",
    "RandomEffectsProbit": "statsmodels_incomplete.models.panel",
    "RecursiveProbit": "statsmodels_incomplete.models.triangular",
    "TriangularProbit": "statsmodels_incomplete.models.triangular",
}
_KEPT_IF_COMPUTED = ("llnull", "bootstrap_results", "_data_notes", "_share_cov")
_DISK_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_UPGRADE = "Upgrade statsmodels-incomplete."


def model_state(model: GenericLikelihoodModel) -> Packed:
    """Return the plain form of a model. A user's own class is stored by reference."""
    kind, specification = type(model), model.data.specification
    built_in = kind.__name__ in STORED_CLASSES and _stored_class(kind.__name__) is kind
    return {
        "format_version": FORMAT_VERSION,
        "class": kind.__name__ if built_in else kind,
        "sample": pack_sample(specification.outline),
        "options": specification.options,
        "digest": None if specification.has_data else specification.digest._asdict(),
        "attributes": {name: value for name, value in vars(model).items() if name != "data"},
    }


def specification_parts(state: Packed) -> tuple[Sample, Options, Digest | None]:
    """Return the arguments of a stored model's specification."""
    digest = state["digest"] and Digest(**state["digest"])
    return unpack_sample(state["sample"]), state["options"], digest


def restore_model(state: Packed) -> GenericLikelihoodModel:
    """Rebuild a model from `model_state`."""
    _check_version(state)
    kind = _stored_class(state["class"]) if isinstance(state["class"], str) else state["class"]
    model = object.__new__(kind)
    model.__setstate__(state)
    return model


def results_state(
    results: GenericLikelihoodModelResults, estimates: Estimates[Specification]
) -> Packed:
    """Return the plain form of results."""
    fit, covariance, known = estimates.fit, estimates.covariance, vars(results)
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
        "second": covariance.second,
        "n_second": covariance.n_second,
        "strata": covariance.strata and tuple(covariance.strata),
        "use_correction": covariance.use_correction,
        "normalized_cov_params": estimates.inverse_information,
        "cov_params": estimates.cov,
        "mle_settings": results.mle_settings,
        "use_t": results.use_t,
        "kept": {name: known[name] for name in _KEPT_IF_COMPUTED if name in known},
    }


def restore_results(state: Packed) -> ResultsWrapper:
    """Rebuild results from `results_state`."""
    _check_version(state)
    model = restore_model(state["model"])
    caveats = tuple(
        Caveat(getattr(sm_exceptions, category, UserWarning), message)
        for category, message in state["caveats"]
    )
    ending = state["params"], state["llf"], state["converged"], state["iterations"], caveats
    estimates = Estimates(
        Fit(model.data.specification, *ending),
        CovarianceSpec(
            state["cov_type"],
            state["clusters"],
            state["use_correction"],
            state["n_clusters"],
            state.get("second"),
            state.get("n_second", 0),
            Strata(*state["strata"]) if state.get("strata") else None,
        ),
        state["normalized_cov_params"],
        state["cov_params"],
    )
    results = model.results_class(model, estimates, state["mle_settings"], state["use_t"])
    vars(results).update(state["kept"])
    return ResultsWrapper(results)


# Files name the path that the first release had, so that every release gets as far as the version.
restore_model.__module__ = restore_results.__module__ = "statsmodels_incomplete.models.storage"


def write(saved: object, file: File) -> None:
    """Pickle to a binary file, or to a path. A failure leaves an earlier file there whole."""
    content = pickle.dumps(saved, protocol=4)
    if hasattr(file, "write"):
        file.write(content)
        return
    given = Path(file)
    path = given.resolve()  # A link keeps pointing at the file.
    try:
        if given.exists() and not (path.is_file() and os.access(path, os.R_OK | os.W_OK)):
            given.write_bytes(content)  # A pipe is not replaced, and a read-only file raises.
        elif not _replace(path, content):
            _overwrite(path, content)
    except OSError as error:
        error.filename = str(given)
        raise


def _replace(path: Path, content: bytes) -> bool:
    """Swap in a finished file, if it can have the other names, owner and rights of the old one."""
    earlier = path.stat() if path.exists() else None
    if earlier and earlier.st_nlink > 1:
        return False
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            if earlier:
                made = draft.stat()
                if (made.st_uid, made.st_gid) != (earlier.st_uid, earlier.st_gid):
                    os.chown(draft, earlier.st_uid, earlier.st_gid)
                shutil.copystat(path, draft)
            _write_through(stream, content)
        draft.replace(path)
    except OSError as error:
        if earlier is None or error.errno in _DISK_FAILURES:
            raise
        return False
    finally:
        with suppress(OSError):
            draft.unlink()
    return True


def _overwrite(path: Path, content: bytes) -> None:
    """Write into the file itself, and put its content back if that fails."""
    earlier = path.read_bytes()
    try:
        with path.open("r+b") as stream:
            _write_through(stream, content)
    except BaseException:
        with suppress(OSError), path.open("r+b") as stream:
            _write_through(stream, earlier)
        raise


def _write_through(stream: BinaryIO, content: bytes) -> None:
    stream.write(content)
    stream.truncate()
    stream.flush()
    os.fsync(stream.fileno())


def _stored_class(name: str) -> type[GenericLikelihoodModel]:
    if name not in STORED_CLASSES:
        raise DataError(f"This file holds a {name}, which this release does not have. {_UPGRADE}")
    return getattr(importlib.import_module(STORED_CLASSES[name]), name)


def _check_version(state: Packed) -> None:
    if state["format_version"] > FORMAT_VERSION:
        raise DataError(
            f"This file has format version {state['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. {_UPGRADE}"
        )
