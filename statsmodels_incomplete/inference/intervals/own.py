"""Profile intervals from a complete model's own likelihood."""

from ...estimation.covariance import Estimates
from ...inputs import Combination, Options
from ...inputs.arguments import check_flag, check_probability
from .profile.interval import ProfileRequest, profile_intervals
from .profile.protocol import Complete, Completion, Completions
from .result import RobustInterval
from .several import IntervalTable
from .status import COMPLETE_ADVICE
from .targets import free_targets, is_several, read_bounds, read_targets


def own_intervals(
    estimates: Estimates[Complete],
    assumption: str,
    param: Combination,
    alpha: float,
    bounds: Options | None,
    progress: bool | None,
) -> RobustInterval | IntervalTable:
    """Read a user's request and find the intervals, without warning."""
    model, names = estimates.model, estimates.model.parameters.names
    alpha = check_probability("alpha", alpha)
    limits = read_bounds(bounds, names, model.parameters)
    targets = read_targets(param, names, (), list(model.effects()))
    targets = free_targets(targets, names, limits, skip=param is None)
    progress = progress if progress is None else check_flag("progress", progress)
    request = ProfileRequest(targets, alpha, limits, (), progress, COMPLETE_ADVICE)
    family = Completions([Completion(model, names)], model.check_fit, f"Assumed: {assumption}")
    intervals = profile_intervals(estimates, names, family, request)
    return IntervalTable.of(intervals) if is_several(param) else intervals[0]
