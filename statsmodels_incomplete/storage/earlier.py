"""The states that formats 1 to 5 hold, as format 6 lays them out."""

from ..inputs import Packed


def upgraded_model(state: Packed) -> Packed:
    """Take what a model derived out of its options, and give it back the sample as it was read."""
    options, sample = state["options"], state["sample"]
    means = options.get("mundlak") or []
    if means and not sample.get("origin"):
        sample = {**sample, "origin": _without_means(sample, len(means))}
    if options.get("openings"):
        read = _with_skipped(sample.get("origin") or sample, tuple(options["openings"].values()))
        sample = {**sample, "origin": read} if sample.get("origin") else read
    return {**state, "sample": sample, "derived": {**options, "means": means}}


def upgraded_results(state: Packed) -> Packed:
    """Tell from the classes of a fit's warnings whether it was proper, as nothing else says so."""
    classes = {category for category, _ in state["caveats"]}
    return {**state, "facts": {"confirmed": classes <= {"SpecificationWarning", "ValueWarning"}}}


def _without_means(sample: Packed, count: int) -> Packed:
    (design,) = sample["designs"]
    design = {**design, "matrix": design["matrix"][:, :-count], "names": design["names"][:-count]}
    return {**sample, "designs": [design], "unit_columns": None}


def _with_skipped(sample: Packed, skipped: tuple[object, ...]) -> Packed:
    return {**sample, "source": {**sample["source"], "skipped": skipped}}
