"""The results of a fit with fixed effects."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....base.calls import Announcing, announced
from ....base.specification import restored
from ....data.clusters import CovarianceSpec
from ....exceptions import UnsupportedAttributeError, UnsupportedError
from ....inputs import Column, File, Options, Packed
from ....inputs.arguments import check_probability
from ....numerics.arrays import Array
from ....numerics.shocks import SHOCKS
from ....postestimation.effects import Effects
from ....postestimation.terms import regressors_of
from ....report.announcing import Announcer
from ....report.cells import Entry, Section, Style, coefficient_table, column_headers
from ....report.notes import Note, Notes, caveats_in
from ....report.summary import Facts, Report
from ....storage import files, states
from ..dynamic.request import DynamicOptions
from . import report
from .effects import FixedEffectsAverager
from .hausman import HausmanTestResult, hausman_test
from .solution import Solution
from .specification import FixedEffects


class Findings(NamedTuple):
    """What a fit reports. It is saved, and outlasts the data."""

    names: list[str]
    params: Array
    cov: Array
    converged: bool
    dropped: list[str]
    nobs: int
    n_units: int
    n_spells: int
    n_informative: int
    n_unused: int


class FixedEffectsResults(Announcing):
    """A dynamic probit or logit with fixed effects, as `fit_fixed_effects` returns it.

    The estimates assume nothing about the unit effects. They come from moment conditions and not
    from a likelihood, so there is no ``llf``, ``aic`` or ``bic``, no prediction and no test of fit.
    A spell is a run of consecutive periods of one unit, and each spell has its own unit effect.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        The coefficients, their standard errors, their z statistics and their two-sided p-values.
        ``beta`` is the coefficient of last period's outcome.
    dropped : tuple of str
        The regressors that have no coefficient, because within spells they are constant or
        collinear with the others.
    nobs : int
        The number of rows whose outcome the fit explains. That leaves out the spells that are too
        short, and the first rows of a spell, which only supply lags.
    n_units, n_spells : int
        The numbers of units and of spells that those rows belong to.
    n_informative : int
        The number of spells in which the outcome changes. Only these carry information on the
        coefficients.
    link : {"probit", "logit"}
        Whether the shocks were taken to be normal or logistic.
    cov_type : str
        The kind of covariance, as in a model's `fit`.
    converged : bool
        Whether the moment conditions were solved.
    {warnings}
    """

    def __init__(
        self,
        spec: FixedEffects,
        covariance: CovarianceSpec,
        link: str,
        df: int | None,
        found: Findings,
        notes: Sequence[Note | str],
    ) -> None:
        self._spec, self._covariance, self._df = spec, covariance, df
        self._found, self._notes, self.caveats = found, tuple(notes), caveats_in(notes)
        self._known: Solution | None = None
        self.link, self.cov_type, self.converged = link, covariance.kind, found.converged
        self.nobs, self.n_units, self.n_spells = found.nobs, found.n_units, found.n_spells
        self.n_informative, self.dropped = found.n_informative, tuple(found.dropped)

    @classmethod
    def of(
        cls,
        spec: FixedEffects,
        covariance: CovarianceSpec,
        link: str,
        use_t: bool,
        notes: Notes,
        announcer: Announcer,
    ) -> "FixedEffectsResults":
        """Fit, and warn through the ``announcer`` of the study."""
        solution, pieces = Solution.of(spec, covariance, SHOCKS[link]), spec.pieces
        transform, unbounded = solution.transform, solution.unbounded
        cov = transform @ solution.theta_cov[0] @ transform.T
        cov[unbounded] = cov[:, unbounded] = np.nan
        nobs = spec.sample.weights.take(np.flatnonzero(pieces.used)).nobs
        found = Findings(
            spec.kept_names,
            transform @ solution.theta,
            (cov + cov.T) / 2,
            solution.converged,
            spec.dropped_names,
            *(nobs, pieces.n_units, pieces.n_spells, pieces.n_changing, spec.sample.nobs - nobs),
        )
        df = covariance.degrees_of_freedom if covariance.n_clusters else pieces.n_units - 1
        said = [*report.doubts(solution), *notes, *report.remarks(solution)]
        results = cls(spec, covariance, link, df if use_t else None, found, said)
        results._known, results._announcer = solution, announcer
        announcer.announce(results.caveats)
        return results

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._coefficients.estimate.rename(None)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._coefficients.std_err.rename(None)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self._coefficients.tvalues

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a coefficient of 0."""
        return self._coefficients.pvalues

    @property
    def llf(self) -> float:
        """Not available."""
        raise UnsupportedAttributeError(
            "A fit with fixed effects has no likelihood, and so no llf, AIC or BIC. Compare it "
            "with Wooldridge's by hausman_test()."
        )

    aic = bic = llf

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients.

        Returns
        -------
        DataFrame
            A row and a column for each coefficient.

        Examples
        --------
        >>> fixed.cov_params().shape
        (3, 3)
        """
        return self._coefficients.cov

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a Wald confidence interval for each coefficient.

        Parameters
        ----------
        {level}

        Returns
        -------
        DataFrame
            A row for each coefficient, with the lower end in column 0 and the upper end in column
            1.

        Examples
        --------
        >>> fixed.conf_int().loc["beta"].round(1).tolist()
        [0.7, 1.1]
        """
        return self._coefficients.conf_int(alpha)

    @announced
    def state_dependence(self, *, over: Column = None) -> Effects:
        """Return the average effect of last period's outcome on the probability of a 1.

        This is the probability of a 1 when last period's outcome is set to 1, minus that when it is
        set to 0. It is averaged over all the rows of the fit, including those of units whose
        outcome never changes. The effect is not linear in β, so its interval is not symmetric about
        the estimate.

        Parameters
        ----------
        {over}

        Returns
        -------
        {effects}

        Examples
        --------
        >>> round(float(fixed.state_dependence()), 2)
        0.18
        """
        return self._averager.state_dependence(over)

    @announced
    def margins(
        self,
        variables: str | Sequence[str] | None = None,
        at: Options | None = None,
        *,
        over: Column = None,
    ) -> Effects:
        """Return each variable's average effect on the probability of a 1 in the same period.

        The effects are defined as in `Results.margins`. Earlier outcomes are held fixed.

        Parameters
        ----------
        variables : str or list of str, optional
            The variables whose effects you want, by default all that vary within spells. ``"lag"``
            can be named too, here and in ``at``.
        {at}
        {over}

        Returns
        -------
        Effects
            A row for each effect, with ``estimate``, ``std_err``, ``conf_int()`` and ``summary()``.

        Raises
        ------
        IdentificationError
            For a variable that does not vary within spells, since the fixed effects absorb it.

        Examples
        --------
        >>> list(fixed.margins().estimate.index)
        ['married', 'exper']
        """
        return self._averager.margins(variables, at, over)

    @announced
    def hausman_test(self, alpha: float = 0.05) -> HausmanTestResult:
        """Test Wooldridge's random-effects dynamic probit against these estimates.

        That model assumes that the unit effect is normal, with a mean that is linear in the first
        outcome and any Mundlak terms. If so, both fits estimate the same coefficients, and the test
        compares them. Wooldridge's model is fitted here to the same terms and spells, with the
        ``mundlak`` of the fit that these results came from.

        Parameters
        ----------
        {significance}

        Returns
        -------
        HausmanTestResult
            The test, with ``statistic``, ``pvalue``, ``reject`` and ``summary()``. Its ``table``
            sets the two fits side by side.

        Raises
        ------
        UnsupportedError
            After ``link="logit"``, since a logit's coefficients are on another scale.

        Examples
        --------
        >>> list(fixed.hausman_test().table.index)
        ['married', 'exper', 'beta']
        """
        if self.link != "probit":
            raise UnsupportedError(
                "Wooldridge's model is a probit, so a logit's coefficients differ from its own by "
                "their scale. Test after fit_fixed_effects(link='probit')."
            )
        alpha = check_probability("alpha", alpha)
        return hausman_test(self._solution, alpha, self._df, self.caveats)

    def summary(self, alpha: float = 0.05) -> Report:
        """Summarise the fit: its coefficients, the rows that it used, its assumptions and warnings.

        Parameters
        ----------
        {level}

        {summary}

        Examples
        --------
        >>> "the spells that change: educ" in fixed.summary().as_text()
        True
        """
        notes = [*self._notes, report.assumption(self.link)]
        return Report(self._title, self._facts(), [coefficient_table(self._frame(alpha))], notes)

    def table_part(self, style: Style) -> Iterator[Entry]:
        """Yield the rows that stand for this in a table."""
        spec, frame = self._spec, self._frame(0.05)
        yield from style.estimates(
            Section.COEFFICIENTS, frame, regressors_of(spec), holds_where=spec.holds_where()
        )
        yield Entry(Section.FIT, "Observations", f"{self.nobs:,}")
        yield Entry(Section.FIT, "Fixed effects", self.link)
        yield Entry(Section.FIT, "Spells that change", f"{self.n_informative:,}")
        yield Entry(Section.FIT, "Covariance", self._covariance.description)

    def remove_data(self) -> None:
        """Remove the data from these results. The coefficients, summary and tables still work.

        Examples
        --------
        >>> import copy
        >>> slim = copy.copy(fixed)
        >>> slim.remove_data()
        >>> slim.params.equals(fixed.params)
        True
        """
        self._spec, self._known = self._spec.without_data(), None
        self._covariance = self._covariance.without_data()

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save the results as a pickle that every later release of this package can open.

        Open the file with ``pickle.load``. It holds the data, unless you remove them.

        Parameters
        ----------
        {save}

        Examples
        --------
        >>> import io, pickle
        >>> file = io.BytesIO()
        >>> fixed.save(file)
        >>> pickle.loads(file.getvalue()).n_informative
        216
        """
        if remove_data:
            self.remove_data()
        files.write(self, fname)

    def __reduce__(self) -> tuple[object, ...]:
        state = {
            "format_version": states.FORMAT_VERSION,
            "results_class": "FixedEffectsResults",
            **self._spec.saved(),
            **states.pack_covariance(self._covariance),
            "link": self.link,
            "df": self._df,
            "found": self._found._asdict(),
            "notes": states.pack_notes(self._notes),
        }
        return states.restore_results, (state,)

    def __setstate__(self, state: Packed) -> None:
        spec = restored(state, DynamicOptions, lambda _: FixedEffects)
        covariance, notes = states.unpack_covariance(state), states.unpack_notes(state["notes"])
        found = Findings(**state["found"])
        FixedEffectsResults.__init__(
            self, spec, covariance, state["link"], state["df"], found, notes
        )

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def _title(self) -> str:
        return f"Dynamic {self.link} with fixed effects"

    @property
    def _solution(self) -> Solution:
        """A file holds no solution, so after loading it is found again where it is needed."""
        if self._known is None:
            self._known = Solution.of(self._spec, self._covariance, SHOCKS[self.link])
        return self._known

    @property
    def _averager(self) -> FixedEffectsAverager:
        notes: list[Note | str] = [*self.caveats, report.assumption(self.link)]
        return FixedEffectsAverager(self._solution, self._title, notes, self._df)

    @property
    def _coefficients(self) -> Effects:
        names, params, cov, *_ = self._found
        labelled = pd.Series(params, names, copy=True), pd.DataFrame(cov, names, names, copy=True)
        return Effects(*labelled, self._title, _df=self._df)

    def _frame(self, alpha: float) -> pd.DataFrame:
        headers = ["coef", *column_headers("z" if self._df is None else "t", alpha)]
        return self._coefficients.summary_frame(alpha).set_axis(headers, axis=1)

    def _facts(self) -> Facts:
        return [
            ("Dep. Variable", self._spec.outcome_name),
            ("No. Observations", f"{self.nobs:,}"),
            ("Dropped as missing", f"{self._spec.digest.n_missing:,}"),
            ("Unused, in short spells", f"{self._found.n_unused:,}"),
            *([("Weights", "sampling")] if self._spec.outline.weights.sampling else []),
            ("No. Units", f"{self.n_units:,}"),
            ("No. Spells", f"{self.n_spells:,}"),
            ("Spells that change", f"{self.n_informative:,}"),
            ("Covariance", self._covariance.description),
            ("Converged", str(self.converged)),
        ]
