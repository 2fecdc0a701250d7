"""One replication of a Monte Carlo study, and what tells one study from another."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..base.set_valued_model import SetValuedModel
from ..base.specification import Specification
from ..data.clusters import CovarianceSpec
from ..estimation.fitting import attempt
from ..estimation.replication import draw_entropy
from ..exceptions import IncompleteModelError
from ..inference.score.bootstrap import Simulator
from ..inference.score.procedure import score_test
from ..inference.score.result import IncompletenessTestResult
from ..inputs import Options, Packed
from ..models.custom import IncompleteModel
from ..models.panel.openings import first_rows_left_out
from ..models.panel.specification import RandomEffects
from ..numerics.arrays import Array
from ..random_sets.law import outcomes_of
from ..random_sets.selection import Selection
from .checkpoint import Fingerprint, Replication

ModelMaker: TypeAlias = Callable[[np.random.Generator], SetValuedModel]


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that one replication needs. It can be sent to another process."""

    model: SetValuedModel | ModelMaker
    params: Array
    betas: list[Array]
    methods: list[str]
    selection: Selection
    covariance: CovarianceSpec
    options: Options

    def __call__(self, rng: np.random.Generator) -> Replication:
        """Return, for each β and method, whether the test rejected and whether it warned."""
        model = self.model if isinstance(self.model, SetValuedModel) else self.model(rng)
        # Every β sees the same shocks, which makes a power curve smooth.
        seed = draw_entropy(rng)
        tests = (t for beta in self.betas for t in self._tests(model, beta, seed, self.options))
        return [None if t is None else [bool(t.reject), bool(t.caveats)] for t in tests]

    def table(self, replications: list[Replication]) -> pd.DataFrame:
        """Count the rejections."""
        alike = all(len(set(beta)) == 1 for beta in self.betas)
        cells = [(beta.tolist(), method) for beta in self.betas for method in self.methods]
        rows = []
        for (beta, method), outcomes in zip(cells, zip(*replications, strict=True), strict=True):
            used = [outcome for outcome in outcomes if outcome is not None]
            rate = np.mean([rejected for rejected, _ in used]) if used else np.nan
            rows.append(
                {
                    "beta": beta[0] if alike else tuple(beta),
                    "method": method,
                    "rejection_rate": rate,
                    "std_err": np.sqrt(rate * (1 - rate) / max(len(used), 1)),
                    "n_replications": len(used),
                    "n_failed": len(outcomes) - len(used),
                    "n_warned": sum(warned for _, warned in used),
                }
            )
        return pd.DataFrame(rows)

    def fingerprint(self, example: SetValuedModel) -> Fingerprint:
        """Identify the study by its settings, its data, and what its functions compute."""
        specification = example.data.specification
        sample, panel = specification.sample, specification.sample.panel
        fixed = [sample.outcomes[len(sample.outcomes[: specification.n_endog]) :]]
        if panel is not None:
            fixed += [panel.units] if panel.periods is None else [panel.units, panel.periods]
        layout = b"".join(np.ascontiguousarray(values, dtype="<i8").tobytes() for values in fixed)
        options = _options(specification)
        structure, bare = (
            hashlib.sha256(repr(sorted(form.items())).encode() + layout).hexdigest()
            for form in (options | _derived(specification), options)
        )
        # A user's functions cannot be compared, but what they lead to can.
        trial = [*self._sizes_of_scores(example), *self._summaries_of_laws(example)]
        (study, settings), inputs = self._digests(example), list(self._inputs(example))
        return Fingerprint(study, structure, trial, settings, inputs, bare)

    def _tests(
        self, model: SetValuedModel, beta: Array, seed: int, options: Options
    ) -> Iterator[IncompletenessTestResult | None]:
        simulator = Simulator(model.data.specification, self.params, beta, self.selection)
        fit = attempt(partial(simulator, np.random.default_rng(seed)))
        for method in self.methods:
            test = partial(score_test, method=method, rng=seed + 1, n_jobs=1, **options)
            yield None if fit is None else attempt(partial(test, fit, self.covariance))

    def _sizes_of_scores(self, example: SetValuedModel) -> Iterator[float]:
        """Yield what each method finds in one sample, which rests on the law near β = 0."""
        quick = {**self.options, "pvalue_method": "asymptotic", "n_draws": None}
        for found in self._tests(example, example.data.specification.subject.null, 0, quick):
            yield np.nan if found is None else float(found.score.abs().sum())

    def _summaries_of_laws(self, example: SetValuedModel) -> Iterator[float]:
        """Yield the mean probability of each predicted set, of which a sample shows only some."""
        specification = example.data.specification
        if not isinstance(example, IncompleteModel):
            return  # The package's own laws follow from the settings, and may be too large to list.
        for beta in self.betas:
            with suppress(IncompleteModelError):
                law = specification.law(self.params, beta)
                outcomes = outcomes_of(law)
                for sets in sorted(law, key=lambda sets: sorted(map(outcomes.index, sets))):
                    yield float(np.mean(law[sets]))

    def _inputs(self, example: SetValuedModel) -> Iterator[float]:
        """Yield the parameters and summaries of the columns, on scales that are free of units."""
        specification = example.data.specification
        weights, scales = specification.sample.weights.values, np.ones(len(self.params))
        for span, exog in zip(specification.parameters.equations, example.exogs, strict=False):
            scales[span] = _sizes(exog)
        yield from np.concatenate([self.params * scales, *self.betas]).tolist()
        # Irregular multipliers make a column's sum depend on each value, and on their order.
        multipliers = np.cos(np.arange(len(weights), dtype=float) ** 2)
        for columns in (*example.exogs, weights[:, None]):
            sizes = _sizes(columns)
            yield from [*np.log(sizes).tolist(), *(multipliers @ columns / sizes).tolist()]

    def _digests(self, example: SetValuedModel) -> tuple[str, str]:
        """Digest the settings and a drawn sample, first with every digit of the inputs."""
        name = getattr(self.selection, "__qualname__", self.selection)
        if callable(name):
            name = type(name).__qualname__
        model = (type(example).__name__, callable(self.model), example.exog_names, name)
        settings = repr((model, self.methods, self.covariance.kind, self.options)).encode()
        draws = [example.simulate(self.params, b, self.selection, rng=0) for b in self.betas]
        drawn = repr([draw.tolist() for draw in draws]).encode()
        whole, weights = hashlib.sha256(settings), example.data.specification.sample.weights.values
        for values in (self.params, *self.betas, *example.exogs, weights):
            whole.update(np.ascontiguousarray(values).tobytes())
        whole.update(drawn)
        return whole.hexdigest(), hashlib.sha256(settings + drawn).hexdigest()


def _sizes(columns: Array) -> Array:
    """Return each column's root mean square, or 1 if that is 0."""
    sizes = np.linalg.norm(columns, axis=0) / np.sqrt(len(columns))
    return np.where(sizes > 0, sizes, 1.0)


def _options(specification: Specification) -> Packed:
    """Return a model's options, in the form by which every release has told its checkpoints."""
    if isinstance(specification, RandomEffects):
        return {"mundlak": list(specification.derived.means)}
    return specification.options.saved()


def _derived(specification: Specification) -> Packed:
    """Return what a panel has found in its data, which releases 0.3 and 0.4 kept as options."""
    if not isinstance(specification, RandomEffects):
        return {}
    derived, openings = specification.derived, first_rows_left_out(specification.sample.as_read)
    found = {"from_lags": derived.from_lags, "openings": openings and openings._asdict()}
    return {name: value for name, value in found.items() if value}
