"""Simulation, the bootstrap, power and the Monte Carlo runner."""

import os
from functools import partial

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.simulation import designs
from support.datasets import KINDS, build, made_up

DATA = made_up()
LARGE = made_up(units=10_000, periods=3).assign(w=lambda d: np.sign(d["w"]))
DESIGN = designs.game_design(300, (0.25, 0.25), intercepts=True)
PARAMS = {
    "game": [0.3, 0.4, 0.1, 0.2, 0.5, -0.1, 0.4],
    "triangular": [0.2, 0.5, 0.4, 0.1, 0.1, 0.8, -0.3],
    "panel": [-0.3, 0.7, 0.1, 1.0],
}
RULES = {"game": ["y", "d"], "triangular": ["normal"], "panel": ["y0=0", "y0=1", "stationary"]}
kinds = pytest.mark.parametrize("kind", KINDS)
study = partial(smi.monte_carlo, params=DESIGN.params, betas=[0, -0.3], n_replications=40, rng=5)


def shares(model, outcomes):
    rows = (
        outcomes.reshape(len(model.data.specification.sample.unit_weights.values), -1)
        .astype(int)
        .tolist()
    )
    return pd.Series([tuple(row) if len(row) > 1 else row[0] for row in rows]).value_counts(
        normalize=True
    )


@kinds
@pytest.mark.parametrize("beta", [-0.8, 0, 0.8])
@pytest.mark.slow
def test_every_selection_stays_within_the_bounds(kind, beta):
    model, params = build(kind, LARGE), PARAMS[kind]
    density = model.least_favorable_density(params, beta).mean()
    bounds = {
        y: [b.mean() for b in model.probability_bounds(params, beta, [y])] for y in density.index
    }
    for selection in ["random", 0.3, "dependent", *RULES[kind], "least-favorable"]:
        outcomes = model.simulate(params, beta, selection, rng=0)
        assert outcomes.shape == model.endog.shape
        for outcome, share in shares(model, outcomes).items():
            assert bounds[outcome][0] - 0.017 < share < bounds[outcome][1] + 0.017
            if selection == "least-favorable":
                assert abs(share - density[outcome]) < 0.017


def test_rules_of_the_game():
    model, params = build("game", LARGE), PARAMS["game"]
    lower, upper = (bound.mean() for bound in model.probability_bounds(params, -1.5, [(1, 0)]))
    for selection, weight in (
        ("y", 1),
        ("d", 0),
        (0.25, 0.25),
        (lambda options, units, rng: units % 2, 0.5),
    ):
        share = shares(model, model.simulate(params, -1.5, selection, rng=0))[(1, 0)]
        assert abs(share - lower - weight * (upper - lower)) < 0.011
    dependent = [
        shares(model, model.simulate(params, -1.5, "dependent", rng))[(1, 0)] for rng in range(12)
    ]
    assert_allclose([min(dependent), max(dependent)], [lower, upper], atol=0.015)


def test_normal_selection_is_a_bivariate_probit():
    model, params = build("triangular", LARGE), np.array(PARAMS["triangular"])
    treated = model.treatment == 1
    a, b = model.exog[treated] @ params[:4], model.exog_treatment[treated] @ params[4:]
    v = stats.truncnorm.ppf((np.arange(100)[:, None] + 0.5) / 100, -b, np.inf)
    drawn = model.simulate(params, -0.9, "normal", rng=0)[treated]
    assert abs(drawn.mean() - special.ndtr(a - 0.9 * v).mean()) < 0.015


def test_a_stationary_start_has_no_drift():
    model = build("panel", LARGE, "1")
    means = {
        start: model.simulate([-0.8, 0.5], 1.5, start, rng=0).reshape(-1, 3).mean(axis=0)
        for start in RULES["panel"]
    }
    assert np.ptp(means["stationary"]) < 0.02
    assert np.diff(means["y0=0"]).min() > 0.02 and np.diff(means["y0=1"]).max() < -0.02


@pytest.mark.parametrize("selection", ["normal", 1.5, lambda *_: 7, lambda options, *_: 0.5])
def test_bad_selections(selection):
    with pytest.raises(smi.DataError, match="selection"):
        build("game", DATA).simulate(PARAMS["game"], -1, selection, rng=0)


@kinds
def test_bootstrap_agrees_with_the_limit_in_a_large_sample(kind):
    results = build(kind, made_up(units=300, rho=0)).fit()
    limit = results.score_test_incompleteness("two-sided")
    test = results.score_test_incompleteness(
        "two-sided", pvalue_method="bootstrap", n_draws=299, rng=0
    )
    assert (test.statistic, test.n_failed) == (limit.statistic, 0)
    assert abs(test.pvalue - limit.pvalue) < 3 * np.sqrt(0.25 / 299)
    assert abs(limit._rule.tail(test.critical_value) - 0.05) < 0.04
    plt.close(test.plot())


@pytest.mark.slow
def test_bootstrap_with_weights_and_workers():
    data = DATA.assign(n=DATA.index % 3 + 1)
    options = {"alternative": "two-sided", "pvalue_method": "bootstrap", "n_draws": 39, "rng": 0}
    weighted = (
        build("game", data, freq_weights="n").fit().score_test_incompleteness(n_jobs=2, **options)
    )
    repeated = (
        build("game", data.loc[data.index.repeat(data["n"])])
        .fit()
        .score_test_incompleteness(**options)
    )
    assert_allclose(weighted._draws, repeated._draws, rtol=1e-5)


def test_failed_refits_are_counted():
    data = DATA[:60].assign(y=np.arange(60) < 2, d=np.arange(60) % 2)
    results = smi.BivariateProbitGame.from_formula(["y ~ 1", "d ~ z"], data, correlated=False).fit()
    with pytest.warns(
        ConvergenceWarning, match=r"\d+ of 99 resampled fits failed.*p-value lies from"
    ):
        test = results.score_test_incompleteness(pvalue_method="bootstrap", n_draws=99, rng=0)
    assert abs(test.n_failed - 99 * (58 / 60) ** 60) < 11
    assert f"{test.n_failed} of 99" in str(test.summary())


@pytest.mark.parametrize(
    ("alternative", "beta"), [("less", -0.06), ("two-sided", [0.1, 0]), (("less", None), -0.06)]
)
@pytest.mark.slow
def test_local_power_of_the_game_matches_simulation(alternative, beta):
    model = designs.game_design(4000, (0.5, 0.5), intercepts=True)(np.random.default_rng(0))
    drawn = model.simulate([0, 0.5, 0, 0.5], rng=0)
    results = smi.BivariateProbitGame(drawn, model.exogs, correlated=False).fit()
    simulated = results.power(beta, alternative, selection="random", n_replications=600, rng=0)
    assert abs(results.power(beta, alternative) - simulated) < 3 * simulated.std_err
    assert_allclose(results.power(0, alternative), 0.05, atol=1e-3)
    effect = results.detectable_effect(0.7, alternative)
    assert_allclose(
        results.power([effect, 0] if None in list(alternative) else effect, alternative),
        0.7,
        atol=1e-3,
    )


@pytest.mark.slow
def test_guaranteed_power_of_the_panel():
    results = build("panel", made_up(units=500, periods=3)).fit()
    variance = results.score_test_incompleteness().cov.iloc[0, 0]
    effect = results.detectable_effect(0.6)
    assert_allclose(effect, stats.norm.ppf([0.6, 0.95]).sum() / np.sqrt(variance))
    assert "guaranteed" in effect.basis
    for start in ("y0=0", "y0=1"):
        power = results.power(effect, selection=start, n_replications=150, rng=0)
        assert power > 0.6 - 3 * power.std_err
    few = {"n_replications": 10, "rng": 0}
    with pytest.warns(SpecificationWarning, match="other side"):
        assert "guaranteed" not in results.power(-0.2, **few).basis
    assert "'stationary'" in build("panel", DATA.drop(1)).fit().power(0.2, **few).basis


@pytest.mark.slow
def test_the_triangular_model_has_no_guarantee():
    results = build("triangular", DATA).fit()
    assert "'normal'" in results.power(0.3, n_replications=5, rng=0).basis
    effect = results.detectable_effect(
        0.5, "greater", selection="normal", n_replications=200, rng=0
    )
    # Draw V given the treatment from SciPy's truncated normal, and test each sample afresh.
    rng, model, rejections = np.random.default_rng(1), results.model, []
    index = results.predict(which="linear")
    edge, treated = -model.exog_treatment @ results.params.filter(regex=r"^d\."), DATA["d"] == 1
    for _ in range(300):
        v = stats.truncnorm.rvs(
            np.where(treated, edge, -np.inf), np.where(treated, np.inf, edge), random_state=rng
        )
        y = index + effect * v + rng.normal(size=len(v)) > 0
        fit = smi.TriangularProbit(y, model.exog, model.treatment, model.exog_treatment).fit()
        rejections.append(fit.score_test_incompleteness("greater").reject)
    assert abs(np.mean(rejections) - 0.5) < 3 * np.sqrt(0.25 / 200 + 0.25 / 300)


def test_table_bar_and_plot(capsys):
    rates = study(DESIGN, methods=["efficient", "chen-kaido"], progress=True)
    assert "40/40" in capsys.readouterr().err
    assert rates[["beta", "method"]].to_numpy().tolist() == [
        [beta, method] for beta in (0, -0.3) for method in ("efficient", "chen-kaido")
    ]
    assert_allclose(
        rates["std_err"] ** 2 * 40, rates["rejection_rate"] * (1 - rates["rejection_rate"])
    )
    figure = smi.plot_power_curve(rates)
    assert_array_equal(figure.axes[0].lines[0].get_ydata(), rates["rejection_rate"][[2, 0]])
    plt.close(figure)


@kinds
@pytest.mark.slow
def test_workers_give_the_same_numbers(kind):
    results, state = build(kind, DATA).fit(), np.random.get_state()[1].copy()  # noqa: NPY002
    alone, shared = (
        smi.monte_carlo(results, betas=0.2, alpha=0.5, n_replications=20, rng=1, n_jobs=n)
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(alone, shared)
    assert_array_equal(state, np.random.get_state()[1])  # noqa: NPY002


class Interrupting:
    """A design that counts its calls, and stops the study at one of them."""

    def __init__(self, stop_at=None):
        self.calls, self.stop_at = 0, stop_at

    def __call__(self, rng):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        return DESIGN(rng)


def test_an_interrupted_study_resumes(tmp_path):
    path, design = tmp_path / "study.jsonl", Interrupting()
    with pytest.raises(KeyboardInterrupt):
        study(Interrupting(stop_at=27), checkpoint=path)
    path.write_text(path.read_text() + "[25, [[tr")  # as if the power failed within a line
    pd.testing.assert_frame_equal(study(design, checkpoint=path), study(DESIGN))
    assert design.calls == 1 + 15  # one call only shows what kind of model it is
    longer = study(DESIGN, checkpoint=path, rng=None, n_replications=50)
    pd.testing.assert_frame_equal(longer, study(DESIGN, n_replications=50))


def test_a_checkpoint_never_overwrites_other_work(tmp_path):
    path, notes = tmp_path / "study.jsonl", tmp_path / "notes.txt"
    study(DESIGN, checkpoint=path)
    notes.write_text("precious")
    before = path.read_text()
    for change in (
        {"rng": 6},
        {"betas": [0]},
        {"selection": 0.9},
        {"alpha": 0.1},
        {"checkpoint": notes},
    ):
        with pytest.raises(smi.DataError, match="another path"):
            study(DESIGN, **{"checkpoint": path, **change})
    assert (path.read_text(), notes.read_text()) == (before, "precious")


@pytest.mark.filterwarnings("ignore:::distributed")
@pytest.mark.slow
def test_dask_cluster_also_with_a_worker_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    parent, marker, calls = os.getpid(), str(tmp_path / "killed"), str(tmp_path / "calls")

    def fatal_once(options, units, rng):
        with open(calls, "ab") as file:
            file.write(b".")
        if os.getpid() != parent and os.path.getsize(calls) > 15 and not os.path.exists(marker):
            os.makedirs(marker, exist_ok=True)
            os._exit(1)
        return 1

    results = build("game", DATA).fit()
    bootstrap = partial(
        results.score_test_incompleteness, pvalue_method="bootstrap", n_draws=39, rng=0
    )
    deadly = partial(
        smi.monte_carlo,
        results,
        betas=-0.5,
        alpha=0.3,
        selection=fatal_once,
        n_replications=64,
        rng=0,
    )
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        remote = study(DESIGN), bootstrap()._draws, deadly()
    assert os.path.exists(marker)
    pd.testing.assert_frame_equal(remote[0], study(DESIGN))
    assert_allclose(remote[1], bootstrap()._draws, rtol=1e-9)
    pd.testing.assert_frame_equal(remote[2], deadly())
