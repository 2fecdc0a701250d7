"""What can be amiss with a likelihood's maximum. A fit carries these, and warnings follow them."""

from typing import NamedTuple

from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from ..report.notes import Caveat


class Separation(NamedTuple):
    """Some ``regressors`` predict an ``outcome`` exactly in ``n_rows``.

    Where instruments rule a treatment out, that is no fault, and ``take_up`` is its value there.
    """

    outcome: str
    regressors: list[str]
    n_rows: int
    take_up: int | None = None

    @property
    def caveat(self) -> Caveat:
        """The warning."""
        name, names = self.outcome, self.regressors
        if self.take_up is None:
            rows = "1 row" if self.n_rows == 1 else f"{self.n_rows:,} rows"
            return Caveat(
                f"Perfect separation: {names} predict {name!r} exactly in {rows}, so a "
                "coefficient is infinite and standard errors and p-values are unreliable.",
                "Remove the regressor, or those rows.",
                PerfectSeparationWarning,
            )
        return Caveat(
            f"Take-up is one-sided: {name!r} is {self.take_up} in all {self.n_rows:,} rows that "
            f"the instrument {names} sets apart. In the equation of {name!r}, its coefficient (and "
            "perhaps the intercept) is infinite and has no standard error, but the other "
            "estimates and the test stand. Those rows say nothing about who selects into "
            "treatment, so the test concerns selection among the others, with those rows as "
            "the comparison group.",
            "Keep the instrument.",
            PerfectSeparationWarning,
        )


class Rival(NamedTuple):
    """Another maximum. It has these ``values`` of some parameters, and is lower by ``drop``.

    If it is higher, the drop is negative.
    """

    values: dict[str, float]
    drop: float
    is_higher: bool

    @property
    def place(self) -> str:
        """The values, in words."""
        rounded = {name: round(value, 2) + 0.0 for name, value in self.values.items()}
        return " and ".join(f"{name} = {value:.2f}" for name, value in rounded.items())
