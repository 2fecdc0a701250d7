"""The table of counts, and the test of fit of the models at β = 0."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import statsmodels_incomplete as smi
from statsmodels_incomplete.estimation.bivariate_probit import cell_terms
from statsmodels_incomplete.models.triangular.goodness import higher_derivatives
from support import diagnosis_designs as designs
from support.datasets import build, every_kind, made_up
from support.own_models import Substitutes

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = made_up(units=400)
COARSE = DATA.assign(x=1 * (DATA["x"] > 0), z=np.where(DATA["z"] > 0, "near", "far"))


@every_kind
def test_every_fit_has_a_table_and_a_plot(kind):
    results = build(kind, DATA.head(600), freq_weights=1 + DATA["id"].head(600) % 2).fit()
    test = pickle.loads(pickle.dumps(results.goodness_of_fit()))
    table = test.table
    assert list(table) == ["observed", "expected", "z"] and table.index.is_unique
    assert (np.sign(table["z"]) == np.sign(table["observed"] - table["expected"])).all()
    whole = table.filter(like="sum of indices", axis=0) if kind == "many" else table
    assert_allclose(whole[["observed", "expected"]].sum(), results.nobs)
    assert len(test.plot().axes[0].get_yticklabels()) == len(table.index.unique("cell"))
    assert "observed" in test.summary().as_html()


@pytest.mark.parametrize("kind", [smi.BivariateProbitGame, smi.EntryGame])
def test_counts_are_those_of_the_predictions_by_covariate(kind):
    results = kind.from_formula(["y ~ x", "d ~ z"], COARSE).fit()
    table, chances = results.goodness_of_fit().table, results.predict(which="joint")
    assert len(table) == 16
    for (x, z, y, d), rows in COARSE.groupby(["x", "z", "y", "d"]):
        own = chances[(y, d)][(COARSE["x"] == x) & (COARSE["z"] == z)]
        spread = np.sqrt((own * (1 - own)).sum())
        expected = [len(rows), own.sum(), (len(rows) - own.sum()) / spread]
        assert_allclose(table.loc[f"x={x}, z={z}"].loc[f"y={y}, d={d}"], expected, atol=1e-6)


def test_a_null_games_likelihood_ratio():
    results = smi.BivariateProbitGame.from_formula(["y ~ x", "d ~ z"], COARSE).fit()
    test = results.goodness_of_fit()
    ratio = 2 * special.rel_entr(test.table["observed"], test.table["expected"]).sum()
    assert_allclose([test.statistic, test.df], [ratio, 4 * 3 - 5])


@pytest.mark.parametrize("data", [COARSE, DATA], ids=["cells", "bins"])
def test_a_users_model_is_tested_like_a_built_in_one(data):
    own, ours = (
        kind.from_formula(["y ~ x", "d ~ z"], data).fit().goodness_of_fit()
        for kind in (Substitutes, smi.ProbitGame)
    )
    totals = (test.table.groupby("outcome", sort=False).sum().iloc[:, :2] for test in (own, ours))
    assert_allclose(*totals, rtol=1e-5)
    assert own.kind == ours.kind
    if data is COARSE:
        assert_allclose([own.statistic, own.df], [ours.statistic, ours.df], rtol=1e-5)


def test_a_panels_cells_are_its_histories_and_a_gap_ends_one():
    data = DATA[(DATA["id"] % 3 > 0) | (DATA["t"] != 2001)].sample(frac=1, random_state=0)
    table = build("panel", data).fit().goodness_of_fit().table.xs("y=1", level="outcome")
    found = table["observed"].groupby(lambda cell: cell.split(",")[0]).sum()
    wide = data.pivot(index="t", columns="id", values="y")
    last, before = wide.shift(1), wide.shift(2)
    assert found["no earlier period"] == wide[last.isna()].sum(axis=None).sum()
    assert found["after 1"] == wide[(last == 1) & before.isna()].sum(axis=None).sum()
    assert found["after 0 then 1"] == wide[(last == 1) & (before == 0)].sum(axis=None).sum()


def test_clusters_widen_the_z():
    copies = pd.concat([COARSE.assign(row=range(len(COARSE)))] * 4)
    fits = [{}, {"cov_type": "cluster", "cov_kwds": {"groups": "row"}}]
    once, clustered = (
        smi.ProbitGame.from_formula(["y ~ x", "d ~ z"], data).fit(**fit).goodness_of_fit().table
        for data, fit in zip((COARSE, copies), fits, strict=True)
    )
    assert_allclose(clustered["z"], once["z"], rtol=0.2)


@pytest.mark.parametrize("rho", [-0.6, 0.3])
def test_the_scores_for_cumulants_are_derivatives_of_the_chances(rho):
    def chance(a, b, y, d):
        s, t = 2 * y - 1, 2 * d - 1
        nodes, weights = np.polynomial.legendre.leggauss(200)
        u = (nodes + 1) / 2 * (s * a + 9) - 9
        given = special.ndtr((t * b - s * t * rho * u) / np.sqrt(1 - rho**2))
        return weights @ (stats.norm.pdf(u) * given) * (s * a + 9) / 2

    point, h = np.array([[0.4], [-0.7]]), 0.01
    orders = [(2, 2), (2, 1), (3, 1), (3, 0), (4, 0), (1, 2), (1, 3), (0, 3), (0, 4)]
    for y, d in np.ndindex(2, 2):
        expected = []
        for j, k in orders:
            a, b = (x + h * (np.arange(n + 1) - n / 2) for x, n in zip(point, (j, k), strict=True))
            grid = [[chance(one, other, y, d) for other in b] for one in a]
            expected.append(np.diff(np.diff(grid, j, 0), k, 1).item() / h ** (j + k))
        log_chance, first = cell_terms(point, np.array([[y], [d]]), rho)
        found = higher_derivatives(*point, rho, first) * np.exp(log_chance)
        assert_allclose(found.ravel(), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("fit", "options"),
    [
        (designs.game, {"beta": 0.0, "square": -0.8}),
        (designs.three_players, {"beta": 0.0, "markets": 1500, "curve": -0.8}),
        (designs.treatment, {"rho": 0.0, "square": -0.8}),
        (designs.panel, {"form": "static", "units": 1500, "ar1": 0.7}),
    ],
)
def test_a_wrong_null_model_is_rejected_and_pointed_to_a_diagnosis(fit, options):
    test = fit(np.random.default_rng(0), **options).goodness_of_fit()
    assert test.reject and "diagnose()" in test.summary().as_text()
    assert "diagnose()" not in test.summary().as_latex()
