"""A `Sample` as built-in types and NumPy arrays, which outlast versions of pandas and patsy."""

import builtins
import re
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from ..data.design import Design
from ..data.panel import Panel
from ..data.sample import Sample, Skipped, Source
from ..data.weights import Weights
from ..formulas.coding import Subterm, Term
from ..formulas.evaluation import Memory
from ..formulas.expressions import BUILTINS, references
from ..formulas.formula import Factor, Formula
from ..formulas.index import FittedIndex
from ..formulas.names import Lost
from ..formulas.revision import Revision
from ..formulas.variables import Variable
from ..inputs import Packed, Unchecked
from ..inputs.binary import NO_LABELS
from ..numerics.columns import Split
from .plain import (
    load_module,
    load_object,
    pack,
    pack_column,
    pack_frame,
    pack_index,
    unpack,
    unpack_column,
    unpack_frame,
    unpack_index,
    unpack_names,
)

# Format 1 kept no record of the terms that depend on other rows, so they are told by their words.
_WHOLE_COLUMN = re.compile(r"\b(mean|median|std|var|min|max|sum|quantile|rank|qcut|zscore) ?\(")
_MAKES_ARRAY = re.compile(r"\b(zeros|ones|full|empty|repeat|tile) ?\(")
_JOINS_ROWS = re.compile(r"\w+\.(concatenate|hstack|append|diff) ?\(")


def pack_sample(sample: Sample) -> Packed:
    """Return the plain form of ``sample``."""
    source, panel, kept = sample.source, sample.panel, sample.unit_columns
    return {
        "outcomes": sample.outcomes,
        "outcome_names": sample.outcome_names,
        "labels": sample.labels,
        "designs": [_pack_design(design) for design in sample.designs],
        "weights": sample.weights.given,
        "weight_scale": sample.weights.scale,
        "panel": panel and _pack_panel(panel),
        "source": {
            "index": pack_index(source.index),
            "by_label": source.by_label,
            "frame": pack_frame(source.frame),
            "missing": source.missing,
            "kept": source.kept,
            "n_missing": source.n_missing,
            "skipped": source.skipped and tuple(source.skipped),
            "units": source.units,
        },
        "variables": pack_frame(sample.variables),
        "origin": sample.origin and pack_sample(_with_frame(sample.origin, None)),
        "unit_columns": None if kept is None else (pack_frame(kept), pack_index(kept.index)),
    }


def unpack_sample(packed: Packed) -> Sample:
    """Undo `pack_sample`, of this release or an earlier one."""
    source, panel, kept = packed["source"], packed["panel"], packed.get("unit_columns")
    index = unpack_index(source["index"])
    frame = unpack_frame(source["frame"], index)
    skipped = Skipped(*source["skipped"]) if source.get("skipped") else None
    designs = tuple(_unpack_design(design) for design in packed["designs"])
    binary = [
        name
        for design in designs
        for name, variable in (design.formula.variables if design.formula else {}).items()
        if variable.kind == "binary"
    ]
    sample = Sample(
        packed["outcomes"],
        packed["outcome_names"],
        designs,
        Weights(packed["outcomes"].shape[1], packed["weights"], packed.get("weight_scale")),
        panel and _unpack_panel(panel),
        Source(**{**source, "index": index, "frame": frame, "skipped": skipped}),
        unpack_frame(packed["variables"], pd.RangeIndex(packed["outcomes"].shape[1])),
        packed.get("labels", dict.fromkeys(binary, NO_LABELS)),
        kept and unpack_frame(kept[0], unpack_index(kept[1])),
    )
    if not packed.get("origin"):
        return sample
    return replace(sample, origin=_with_frame(unpack_sample(packed["origin"]), sample.source.frame))


def _with_frame(sample: Sample, frame: pd.DataFrame | None) -> Sample:
    """A sample shares the user's frame with its origin, so a file holds it once."""
    return replace(sample, source=replace(sample.source, frame=frame))


def _pack_panel(panel: Panel) -> Packed:
    plain = ("units", "periods", "group_name", "time_name", "uneven")
    return {
        "labels": pack_index(panel.labels),
        "times": None if panel.times is None else pack_column(panel.times),
        **{name: getattr(panel, name) for name in plain},
    }


def _unpack_panel(packed: Packed) -> Panel:
    times = packed.get("times")
    if times is not None:
        times = pd.Series(unpack_column(times), name=packed["time_name"])
    return Panel(**{**packed, "labels": unpack_index(packed["labels"]), "times": times})


class _Namespace:
    """The caller's objects. A copy shares them, and only a pickle has to do without some."""

    def __init__(self, objects: dict[str, Unchecked]) -> None:
        self.objects = objects

    def __deepcopy__(self, memo: dict[int, object]) -> "_Namespace":
        return self

    def __reduce__(self) -> tuple[type, tuple[Packed]]:
        return dict, (pack(self.objects),)


def _pack_design(design: Design) -> Packed:
    return {
        "matrix": design.given.T if isinstance(design.given, Split) else design.given,
        "names": design.names,
        "formula": design.formula and _pack_formula(design.formula),
        "binary": design.binary,
    }


def _unpack_design(packed: Packed) -> Design:
    formula = packed["formula"]
    if formula is not None:
        formula = (_formula_of_format_1 if "binary" in formula else _unpack_formula)(formula)
    return Design(packed["matrix"], packed["names"], formula, packed.get("binary", {}))


def _pack_formula(formula: Formula) -> Packed:
    factors = {
        code: (factor.levels, factor.memory.transforms, factor.memory.summaries, factor.relative)
        for code, factor in formula.factors.items()
    }
    indices = {n: one for n, one in formula.namespace.items() if isinstance(one, FittedIndex)}
    objects = {name: one for name, one in formula.namespace.items() if name not in indices}
    return {
        "text": formula.text,
        "variables": pack({name: vars(kind) for name, kind in formula.variables.items()}),
        "namespace": _Namespace(objects),
        "indices": {name: _pack_fitted_index(index) for name, index in indices.items()},
        "factors": pack(factors),
        "terms": [asdict(term) for term in formula.terms],
        "names": formula.names,
        "rules": formula.rules,
        "revision": asdict(formula.revision),
        "lost_bases": formula.lost_bases,
    }


def _pack_fitted_index(index: FittedIndex) -> Packed:
    formula, held = _pack_formula(index.formula), pack_frame(index.held)
    return {**vars(index), "formula": formula, "held": held}


def _unpack_fitted_index(packed: Packed) -> FittedIndex:
    held = unpack_frame(packed["held"], pd.RangeIndex(1))
    return FittedIndex(**{**packed, "formula": _unpack_formula(packed["formula"]), "held": held})


def _unpack_formula(packed: Packed) -> Formula:
    namespace = packed["namespace"]
    objects = namespace.objects if isinstance(namespace, _Namespace) else unpack_names(namespace)
    indices = {name: _unpack_fitted_index(one) for name, one in packed.get("indices", {}).items()}
    factors = {
        code: Factor(levels, Memory(transforms, summaries), relative)
        for code, (levels, transforms, summaries, relative) in unpack(packed["factors"]).items()
    }
    if "rules" in packed:
        rules = packed["rules"]
    else:
        rules = 1 if packed["literal"] else 2
        factors = {code: _factor_of_format_2(code, factor) for code, factor in factors.items()}
    return Formula(
        packed["text"],
        {name: Variable(**kind) for name, kind in unpack(packed["variables"]).items()},
        objects | indices,
        factors,
        tuple(Term(t["codes"], tuple(Subterm(**b) for b in t["blocks"])) for t in packed["terms"]),
        packed["names"],
        rules=rules,
        revision=Revision(**packed.get("revision", {})),
        lost_bases=packed.get("lost_bases", {}),
    )


def _factor_of_format_2(code: str, factor: Factor) -> Factor:
    """Forget the fitted rows, and their number, which that format could take for summaries."""
    summaries, relative = dict(factor.memory.summaries), factor.relative
    for text, value in factor.memory.summaries.items():
        stacked = np.ndim(value) == 2 and value.shape[0] != value.shape[1]
        length = text.startswith("len(") and _MAKES_ARRAY.search(code)
        if stacked or length or _JOINS_ROWS.match(text):
            del summaries[text]
            relative = relative or bool(_WHOLE_COLUMN.search(text) or _JOINS_ROWS.match(text))
    return Factor(factor.levels, Memory(factor.memory.transforms, summaries), relative)


def _formula_of_format_1(packed: Packed) -> Formula:
    variables = {
        name: Variable("binary" if name in packed["binary"] else "other")
        for name in packed["variables"]
    }
    namespace = {
        name: load_module(stored) if isinstance(stored, str) else load_object(stored, Lost)
        for name, stored in packed["namespace"].items()
    }
    factors = {}
    for code, saved in packed["factors"].items():
        relative = bool(_WHOLE_COLUMN.search(code))
        factors[code] = Factor(saved["categories"], Memory(saved["learnt"]), relative)
        for name in set().union(*references(code)):
            if name not in {**variables, **namespace, **BUILTINS, **vars(builtins)}:
                namespace[name] = Lost
    terms = tuple(
        Term(tuple(codes), tuple(map(_block_of_format_1, blocks)))
        for codes, blocks in packed["terms"]
    )
    names = packed["names"]
    return Formula(packed["text"], variables, namespace, factors, terms, names, rules=1)


def _block_of_format_1(saved: Packed) -> Subterm:
    contrasts = {code: matrix for code, (matrix, _) in saved["contrasts"].items()}
    return Subterm(tuple(saved["codes"]), saved["width"], contrasts)
