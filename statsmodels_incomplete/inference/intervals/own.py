"""Profile intervals and regions from a complete model's own likelihood."""

from collections.abc import Sequence

from ...estimation.covariance import Estimates
from ...inputs import Combination, Options
from ...inputs.arguments import check_probability, check_progress
from .profile.interval import ProfileRequest, profile_intervals
from .profile.protocol import Complete, Completions
from .profile.region import ProfileRegion, profile_region, read_pair
from .result import RobustInterval
from .several import IntervalTable
from .status import COMPLETE_ADVICE
from .targets import free_targets, is_several, read_bounds, read_targets


def own_intervals(
    estimates: Estimates[Complete],
    family: Completions,
    param: Combination,
    alpha: float,
    bounds: Options | None,
    progress: bool | None,
) -> RobustInterval | IntervalTable:
    """Read a user's request and find the intervals, without warning. The family has one model."""
    request = _read_request(family, param, alpha, bounds, progress)
    intervals = profile_intervals(estimates, family.members[0].names, family, request)
    return IntervalTable.of(intervals) if is_several(param) else intervals[0]


def own_region(
    estimates: Estimates[Complete],
    family: Completions,
    params: Sequence[str] | None,
    alpha: float,
    bounds: Options | None,
    progress: bool | None,
) -> ProfileRegion:
    """Do the same for the region of two parameters."""
    names = family.members[0].names
    pair = read_pair(params, names, [name for name in names if name.split(".")[0] == "beta"])
    request = _read_request(family, pair, alpha, bounds, progress)
    return profile_region(estimates, names, family, request)


def _read_request(
    family: Completions,
    param: Combination,
    alpha: float,
    bounds: Options | None,
    progress: bool | None,
) -> ProfileRequest:
    model, names = family.members[0][:2]
    alpha = check_probability("alpha", alpha)
    limits = read_bounds(bounds, names, model.parameters)
    targets = read_targets(param, names, (), list(model.effects()))
    targets = free_targets(targets, names, limits, skip=param is None)
    progress = check_progress(progress)
    return ProfileRequest(targets, alpha, limits, (), progress, COMPLETE_ADVICE)
