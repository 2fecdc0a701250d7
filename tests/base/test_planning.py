"""Power over several effects and sample sizes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from support.datasets import build, made_up

DATA = made_up()


@pytest.mark.parametrize(("kind", "beta"), [("game", -0.2), ("panel", 0.2)])
def test_three_times_the_units_are_the_data_three_times(kind, beta):
    results, tripled = (
        build(kind, DATA).fit(),
        build(kind, DATA.assign(n=3), freq_weights="n").fit(),
    )
    n = 3 * (600 if kind == "game" else 150)
    assert_allclose(results.power(beta, n=n), tripled.power(beta), rtol=1e-4)
    assert_allclose(results.detectable_effect(n=n), tripled.detectable_effect(), rtol=1e-3)
    assert_allclose(results.sample_size(beta, tripled.power(beta)), n, atol=2)


def test_shapes_follow_the_arguments():
    panel, game = build("panel", DATA).fit(), build("game", DATA).fit()
    table = panel.power([0.1, 0.3], n=[100, 400])
    assert table.loc[0.3, 400] == panel.power(0.3, n=400)
    assert_allclose(panel.power(np.array([0.1, 0.3]), n=100), table[100])
    assert_allclose(panel.power(0.1, n=[100, 400]), table.loc[0.1])
    assert isinstance(game.power([-0.1, -0.2]), float)  # a β for each player, as ever
    assert game.power([[-0.1], [-0.2]]).to_dict() == {b: game.power(b) for b in (-0.1, -0.2)}
    assert isinstance(game.power([0, -0.1, -0.2]), pd.Series)
    assert list(game.power([[-0.1, 0], {"beta.d": -0.1}]).index) == [(-0.1, 0), (0, -0.1)]
    for options in ({"n": 0}, {"n": 1.5}, {"n": []}):
        with pytest.raises(smi.DataError):
            panel.power(0.1, **options)
    with pytest.raises(smi.DataError, match="No sample"):
        game.sample_size(0)


@pytest.mark.slow
def test_the_sample_size_has_that_power_in_new_samples():
    """The new samples have covariates of their own, and come from the models' definitions."""
    results, rng = (
        build("triangular", made_up(units=500, sigma=0, rho=0)).fit(),
        np.random.default_rng(1),
    )
    n = results.sample_size(0.4, 0.6, "greater", selection="normal", n_replications=300, rng=0)
    rejections = []
    for _ in range(400):
        x, z, w, u, v = rng.normal(size=(5, n))
        d = np.column_stack([np.ones(n), z, w]) @ results.params[4:] + v > 0
        y = np.column_stack([np.ones(n), d, x, w]) @ results.params[:4] + 0.4 * v + u > 0
        fit = build("triangular", {"y": y, "d": d, "x": x, "z": z, "w": w}).fit()
        rejections.append(fit.score_test_incompleteness("greater").reject)
    assert abs(np.mean(rejections) - 0.6) < 3 * np.sqrt(0.24 / 300 + 0.24 / 400)
