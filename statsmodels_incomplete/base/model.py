"""An ordinary statsmodels model: it holds data, evaluates a likelihood and fits."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from ..data.clusters import CovarianceSpec
from ..data.from_formulas import read_formulas
from ..data.reading import Reading
from ..data.sample import Sample
from ..data.terms import Scope, term_notes
from ..docstrings import Documented
from ..estimation.covariance import Estimates, with_covariance
from ..estimation.fitting import SCIPY_METHODS, Fit, estimate
from ..estimation.likelihood import USUAL_MAXITER
from ..estimation.request import Request
from ..exceptions import refusal
from ..formulas.names import caller_scope
from ..inputs import Data, Environment, Options, Packed, Values, Vector
from ..inputs.arguments import check_choice, check_count, check_progress, read_vector
from ..numerics.arrays import Array
from ..numerics.newton import Evaluation
from ..postestimation.prediction import Predictor
from ..progress import progress_bar
from ..report.announcing import Announcer, warn
from ..report.notes import Note, caveats_in
from ..report.summary import Report
from ..storage import states
from .results import Results
from .specification import ModelOptions, S, restored
from .wrapper import ModelData, ResultsWrapper, with_specification

M = TypeVar("M", bound="Model")


class Model(Documented, GenericLikelihoodModel, Generic[S]):
    """The face that statsmodels' users know, on a specification that does the work.

    statsmodels' constructor is not called: it would copy the data, take their rank by SVD and
    count parameters as if there were one equation.
    """

    results_class: type[Results] = Results
    data: ModelData[S]
    _specification_class: type[S]
    _options_class: type[ModelOptions] = ModelOptions

    # Construction

    def _build(
        self, sample: Sample, options: ModelOptions | None = None, scope: Scope | None = None
    ) -> None:
        request = Request(self._kind(sample), sample, options or ModelOptions(), scope or {})
        with progress_bar(None, "Checking the data", None):
            self.data = ModelData(request.build())
        warn(self._spec.data_caveats)

    @classmethod
    def _from_formulas(
        cls: type[M],
        formulas: Sequence[str],
        data: Data,
        eval_env: Environment,
        reading: Reading,
        options: ModelOptions | None = None,
    ) -> M:
        """Do the work of a subclass's ``from_formula``, which must call this directly."""
        model = cls.__new__(cls)
        scope = caller_scope(eval_env, depth=2)
        with progress_bar(None, "Reading the data", None):
            sample = read_formulas(formulas, data, scope, reading)
        cls._build(model, sample, options, scope)
        return model

    def _kind(self, sample: Sample) -> Callable[..., S]:
        """Return what makes the specification."""
        return self._specification_class

    @property
    def _spec(self) -> S:
        return self.data.specification

    def __repr__(self) -> str:
        if not isinstance(vars(self).get("data"), ModelData):
            return super().__repr__()  # a user's model that is not built yet
        return (
            f"<{type(self).__name__} of {self.endog_names}: {self.nobs:,} observations, "
            f"parameters {', '.join(self.exog_names)}>"
        )

    def _repr_html_(self) -> str:
        facts = [("Outcome", self.endog_names), ("No. Observations", f"{self.nobs:,}")]
        notes = [f"Parameters: {', '.join(self.exog_names)}.", "fit() estimates them."]
        return Report(self._spec.title, facts, [], notes).as_html()

    def __reduce__(self) -> tuple[object, ...]:
        return states.restore_model, (states.model_state(self),)

    def __setstate__(self, state: Packed) -> None:
        self.__dict__.update(state["attributes"])
        self.data = ModelData(restored(state, self._options_class, self._kind))

    # Data

    @property
    def formula(self) -> str | list[str]:
        """What is fitted: a formula, or one for each equation. Arrays' columns are variables."""
        texts = self._spec.formulas
        own: str | list[str] = vars(self).get("formula", texts if len(texts) > 1 else texts[0])
        return own

    @formula.setter
    def formula(self, value: str | list[str]) -> None:
        # A user's subclass may keep something of its own under this name.
        self.__dict__["formula"] = value

    @property
    def endog(self) -> Array | None:
        """The outcomes of the rows in use, with a column for each if there are several."""
        spec = self._spec
        return spec.as_endog(spec.sample.outcomes[: spec.n_endog]) if spec.has_data else None

    @property
    def exog(self) -> Array | None:
        """The regressors of the outcomes' equations, side by side."""
        if not self._spec.has_data:
            return None
        matrices = self.exogs[: self._spec.n_endog]
        return matrices[0] if len(matrices) == 1 else np.hstack(matrices)

    @property
    def exogs(self) -> list[Array]:
        """The regressors of each equation, read-only."""
        return [_read_only(design.matrix) for design in self._spec.sample.designs]

    @property
    def freq_weights(self) -> Array | None:
        """The frequency weight of each row in use, or None."""
        weights = self._spec.outline.weights.counts
        return None if weights is None else _read_only(weights)

    @property
    def sampling_weights(self) -> Array | None:
        """The sampling weight of each row in use, or None. The likelihood scales them to mean 1."""
        weights = self._spec.outline.weights
        return None if weights.scale is None else weights.values * weights.scale

    @property
    def row_labels(self) -> pd.Index:
        """The index of the rows in use."""
        return self._spec.sample.source.row_labels

    @property
    def nobs(self) -> int:
        """The number of rows in use, counting frequency weights."""
        return self._spec.outline.nobs if self._spec.has_data else self._spec.digest.nobs

    @property
    def n_missing(self) -> int:
        """The number of rows left out for a missing value."""
        return self._spec.digest.n_missing

    @property
    def nparams(self) -> int:
        """The number of estimated parameters."""
        return len(self.exog_names)

    @property
    def k_constant(self) -> int:
        """The number of equations with an intercept."""
        return self._spec.digest.k_constant

    @property
    def k_extra(self) -> int:
        """The number of parameters that are not coefficients."""
        return self._spec.parameters.n_extra()

    @property
    def df_model(self) -> int:
        """The number of slopes."""
        return self.nparams - self.k_constant - self.k_extra

    @property
    def df_resid(self) -> int:
        """The number of rows less the number of parameters."""
        return self.nobs - self.nparams

    # The likelihood

    def _evaluate(self, params: Vector) -> Evaluation:
        inverse = self._spec.likelihood.inverse_transform
        theta = inverse @ read_vector("params", params, self.exog_names)
        return self._spec.likelihood.evaluate(theta).through(inverse)

    def _by_unit(self, params: Vector) -> tuple[Array, Array]:
        inverse = self._spec.likelihood.inverse_transform
        values, scores = self._spec.likelihood.by_unit(inverse @ self._spec.parameters.read(params))
        return values, scores @ inverse

    def loglike(self, params: Vector) -> float:
        """Return the log-likelihood, which is -inf outside the parameters' range.

        Parameters
        ----------
        {params}

        Returns
        -------
        float
            The weighted sum over units.

        Examples
        --------
        >>> round(union.model.loglike(union.params), 3)
        -1662.422
        """
        return self._evaluate(params).value

    def score(self, params: Vector) -> Array:
        """Return the gradient of `loglike`.

        Parameters
        ----------
        {params}

        Returns
        -------
        ndarray
            A derivative for each parameter.

        Examples
        --------
        >>> bool(abs(union.model.score(union.params)).max() < 1e-3)
        True
        """
        return self._evaluate(params).gradient

    def hessian(self, params: Vector) -> Array:
        """Return the Hessian of `loglike`.

        Parameters
        ----------
        {params}

        Returns
        -------
        ndarray
            Parameters by parameters.

        Examples
        --------
        >>> union.model.hessian(union.params).shape
        (7, 7)
        """
        return self._evaluate(params).hessian

    def information(self, params: Vector) -> Array:
        """Return the observed information, which is minus the Hessian.

        Parameters
        ----------
        {params}

        Returns
        -------
        ndarray
            Parameters by parameters.

        Examples
        --------
        >>> union.model.information(union.params).shape
        (7, 7)
        """
        return -self.hessian(params)

    def loglikeobs(self, params: Vector) -> Array:
        """Return the terms of `loglike`: one for each row or, in a panel, each unit in order.

        Parameters
        ----------
        {params}

        Returns
        -------
        ndarray
            Each unit's term, times its weight.

        Examples
        --------
        >>> union.model.loglikeobs(union.params).shape
        (545,)
        """
        return self._by_unit(params)[0] * self._spec.sample.unit_weights.values

    def nloglikeobs(self, params: Vector) -> Array:
        """Return minus `loglikeobs`.

        Parameters
        ----------
        {params}

        Returns
        -------
        ndarray
            Minus each unit's term, times its weight.

        Examples
        --------
        >>> union.model.nloglikeobs(union.params).shape
        (545,)
        """
        return -self.loglikeobs(params)

    def score_obs(self, params: Vector) -> Array:
        """Return the gradient of each term of `loglikeobs`.

        Parameters
        ----------
        {params}

        Returns
        -------
        ndarray
            Units by parameters.

        Examples
        --------
        >>> union.model.score_obs(union.params).shape
        (545, 7)
        """
        return self._by_unit(params)[1] * self._spec.sample.unit_weights.values[:, None]

    def initialize(self) -> None:
        """Do nothing: the model is ready once it is built."""

    hessian_factor = refusal("These models have no hessian_factor. Use hessian().")

    expandparams = reduceparams = refusal(
        "Parameters cannot be fixed. Leave the regressor out instead."
    )

    def fit(
        self,
        start_params: Vector = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        callback: Callable[[Array], object] | None = None,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Options | None = None,
        use_t: bool | None = None,
        progress: bool | None = None,
    ) -> ResultsWrapper:
        """Estimate the model by maximum likelihood.

        A model that is to be tested is fitted as its null model, with β held at 0. A complete model
        estimates β too.

        Parameters
        ----------
        start_params : array_like or mapping, optional
            Starting values. They are rarely needed, since each model finds its own. In a model that
            may have several maxima, giving them can skip the search for the highest.
        method : {"newton", "bfgs", "lbfgs", "cg", "ncg", "nm", "powell", "minimize"}
            The optimiser. The default is Newton's method. The others search with SciPy, and finish
            with Newton steps.
        maxiter : int, optional
            The largest number of iterations. By default it is 100 for Newton's method, and 10,000
            for the others.
        full_output : bool, default True
            Accepted as in statsmodels, and ignored. The results always have ``mle_retvals``.
        disp : bool, default False
            Print one line when the fit ends.
        callback : callable, optional
            A function that is called with the parameters after each iteration.
        cov_type : {"nonrobust", "HC0", "cluster"}, default "nonrobust"
            The covariance of the estimates. Later tests, intervals and effects follow it.

            - ``"nonrobust"`` is the inverse of the information matrix. A model with
              ``sampling_weights`` uses ``"HC0"`` in its place.
            - ``"HC0"`` is the sandwich covariance over independent units. In a panel, it allows for
              dependence among the rows of a unit.
            - ``"cluster"`` is the sandwich covariance over the clusters in ``cov_kwds``.
        cov_kwds : dict, optional
            The options of ``cov_type="cluster"``. Rows that lack a cluster or a stratum are left
            out of the fit.

            - ``"groups"`` is the name of a column, or a cluster's label for each row. Two names or
              two columns of labels give two-way clusters.
            - ``"strata"`` gives a survey's strata in the same way, with or without groups.
            - ``"use_correction": False`` omits the small-sample factor, which enlarges the
              covariance to allow for the numbers of clusters and of coefficients.
        use_t : bool, optional
            Use Student's t distribution for p-values and Wald intervals, which helps with few
            clusters. By default they use the normal distribution.
        {progress}

        Returns
        -------
        Results
            The fit, with statsmodels' ``params``, ``bse``, ``llf`` and ``summary()``, and the
            methods for this kind of model. A fit that does not converge warns, and has
            ``converged`` set to False.

        Examples
        --------
        >>> union.model.fit(cov_type="cluster", cov_kwds={"groups": "nr"}).n_groups
        545
        """
        check_choice("method", method, ("newton", *SCIPY_METHODS))
        default_maxiter = USUAL_MAXITER if method == "newton" else 10_000
        maxiter = check_count("maxiter", default_maxiter if maxiter is None else maxiter, least=0)
        spec, covariance = self._spec.with_clusters(cov_type, cov_kwds)
        start = None if start_params is None else spec.parameters.read(start_params, "start_params")
        progress = check_progress(progress)
        with progress_bar(None, "Iterations of the fit", progress):
            fit = estimate(spec, start, method, maxiter, callback)
            estimates, findings = _checked(fit, covariance)
        if disp:
            ending = "Converged" if fit.converged else "Stopped"
            sys.stdout.write(f"{ending} after {fit.iterations} iterations at {fit.llf:.6f}.\n")
        # A user's own model announced the doubts about its data when it was built.
        announcer = self.data.announcer or Announcer(self._spec.data_caveats)
        announcer.announce(estimates.caveats)
        model, settings = with_specification(self, spec), {"optimizer": method, "maxiter": maxiter}
        return self.results_class.wrapped(
            model, estimates, settings, bool(use_t), _findings=findings, _announcer=announcer
        )

    def predict(
        self, params: Vector, exog: Values = None, which: str = "mean", transform: bool = True
    ) -> Array:
        """Return predictions at ``params`` as an array. See the results' ``predict``.

        Parameters
        ----------
        {params}
        exog : table, matrix or list of matrices, optional
            New data, as in the results' ``predict``. By default, the fitted rows.
        which : str
            What to predict, as in the results' ``predict``.
        transform : bool
            False takes ``exog`` as matrices even if the model has formulas.

        Returns
        -------
        ndarray
            A row for each observation.

        Examples
        --------
        >>> union.model.predict(union.params, men.head(2)).round(3).tolist()
        [0.21, 0.206]
        """
        data = Predictor(self._spec, exog, which, transform)
        warn(data.caveats)
        return data.labelled(data(self._spec.parameters.read(params))).to_numpy()


def _checked(
    fit: Fit[S], covariance: CovarianceSpec
) -> tuple[Estimates[S], tuple[Note | str, ...]]:
    """Add the covariance to a user's fit, and return it with what the model's checks find."""
    spec = fit.model
    estimates = with_covariance(replace(fit, caveats=spec.data_caveats + fit.caveats), covariance)
    findings: tuple[Note | str, ...] = tuple(term_notes(spec.sample))
    if fit.converged:
        estimates = estimates.with_rivals(spec.rivalry.find(estimates))
        findings += (*spec.rivalry.notes(estimates.fit.rivals), *spec.findings(estimates))
    return estimates.with_caveats(caveats_in(findings)), findings


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
