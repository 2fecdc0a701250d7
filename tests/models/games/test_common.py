"""Coefficients that all players have in common."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_incomplete as smi
from support.many_players import arrays_of, draw, formulas_of

pytestmark = pytest.mark.filterwarnings("ignore:The data reject the model|This test takes")
GAMES = [
    (smi.BivariateProbitGame, 2, {}),
    (smi.ProbitGame, 3, {}),
    (smi.EntryGame, 2, {"selection": "constant"}),
    (smi.EntryGame, 3, {}),
]


def markets(players=2, count=500, seed=0, **design):
    return draw(np.random.default_rng(seed), players, count, **design)


def spread(tied, apart):
    """Return the matrix that gives each player its copy of the common parameters."""
    names = tied.exog_names
    return np.array(
        [
            [n in (own, own.partition(".")[2], own.partition(".")[0]) for n in names]
            for own in apart.exog_names
        ],
        dtype=float,
    )


@pytest.mark.parametrize(("kind", "players", "options"), GAMES)
def test_the_fit_is_the_separate_likelihood_s_maximum_under_equality(kind, players, options):
    data = markets(players, 300)
    tied, apart = (
        kind.from_formula(formulas_of(data), data, common=common, **options)
        for common in (["size", "Intercept", "beta"], None)
    )
    results, copies = tied.fit(), spread(tied, apart)
    params = copies @ results.params
    assert tied.exog_names[:4] == ["Intercept", "size", "a.x_a", "b.x_b"]
    assert_allclose(results.llf, apart.loglike(params))
    free = results.params.index != "selection"
    assert_allclose((apart.score(params) @ copies)[free], 0, atol=1e-5)
    assert_allclose(
        tied.hessian(results.params), copies.T @ apart.hessian(params) @ copies, 1e-7, 1e-7
    )
    assert_allclose(tied.score_obs(results.params), apart.score_obs(params) @ copies, atol=1e-9)
    assert_allclose(results.predict(data[:9]), apart.predict(params, data[:9]))
    assert (results.df_model, np.isnan(results.llr_pvalue)) == (players + 1, True)
    assert list(results.wald_test_terms().table.index[:3]) == tied.exog_names[:3]


def test_everything_in_common_is_a_probit_on_stacked_rows():
    data = markets(3, beta=0.0, rho=0.0)
    endog, exog = arrays_of(data)
    results = smi.ProbitGame(endog, exog, common=["Intercept", "x1", "x2"]).fit()
    stacked = sm.Probit(endog.to_numpy().T.ravel(), np.vstack(exog)).fit(disp=False)
    assert_allclose(results.params, stacked.params, atol=1e-7)
    assert_allclose(results.bse, stacked.bse, atol=1e-7)
    effects = results.get_margeff().estimate
    assert list(effects.index[:3]) == ["a.x1", "a.x2", "b.x1"]
    assert_allclose(effects[::2].mean(), stacked.get_margeff().margeff[0], atol=1e-7)


@pytest.mark.parametrize(("kind", "players"), [(smi.BivariateProbitGame, 2), (smi.ProbitGame, 3)])
def test_the_test_of_a_common_beta_against_differences_of_the_complete_game(kind, players):
    data = markets(players, 200, beta=-0.1, rho=0.0)
    common = ["size", "beta"]
    null = kind.from_formula(formulas_of(data), data, common=common).fit()
    complete = smi.EntryGame.from_formula(
        formulas_of(data), data, common=common, selection="random", correlated="rho" in null.params
    )
    params = null.params.reindex(complete.exog_names, fill_value=0.0).to_numpy()
    at, joint = complete.exog_names.index("beta"), complete.predict(params, which="joint")
    steps = -1e-6 * np.eye(len(params))
    slopes = np.array([(joint - complete.predict(params + s, which="joint")) / 1e-6 for s in steps])
    information = np.einsum("ani,bni,ni->ab", slopes, slopes, 1 / joint)
    expected = complete.score(params)[at] ** 2 * np.linalg.inv(information)[at, at]
    found = null.score_test_incompleteness("two-sided")
    assert (null.model.beta_names, found.rank) == (("beta",), 1)
    assert_allclose(found.statistic, expected, rtol=1e-3)


def test_a_common_beta_is_every_player_s_in_predicted_sets_and_draws():
    data = markets(3, 50)
    tied, apart = (smi.ProbitGame(*arrays_of(data), common=c) for c in ("beta", None))
    params = apart.fit().params
    assert (
        tied.simulate(params, -0.7, "a", rng=0) == apart.simulate(params, -0.7, "a", rng=0)
    ).all()
    laws = [model.predicted_sets(params, -0.7) for model in (tied, apart)]
    assert list(laws[0]) == list(laws[1])
    assert_allclose(*(list(law.values()) for law in laws))


@pytest.mark.parametrize(("kind", "players"), [(smi.BivariateProbitGame, 2), (smi.ProbitGame, 3)])
def test_the_laws_behind_moment_inequalities_have_the_right_slopes(kind, players):
    data = markets(players, 40)
    model = kind.from_formula(formulas_of(data), data, common=["size", "beta"])
    law = model.data.specification.restrictions(40)[0].law
    point = np.append(np.linspace(0.1, 0.5, len(model.exog_names)), -0.6)
    found = law(point[:-1], point[-1:])
    numeric = approx_fprime(point, lambda p: law(p[:-1], p[-1:]).masses[1], centered=True)
    assert_allclose(found.slopes(np.eye(len(found.sets))[[1]])[0].T, numeric, atol=1e-6)


def test_a_profile_interval_s_ends_are_at_the_cutoff():
    data = markets(count=2000, beta=-0.8)
    data[["size", "x_a", "x_b"]] = np.sign(data[["size", "x_a", "x_b"]])
    null = smi.BivariateProbitGame.from_formula(
        formulas_of(data), data, common=["size", "beta"]
    ).fit()
    table, best = (
        null.robust_conf_int(["beta", "size", "multiplicity"], "profile"),
        null.fit_alternative(),
    )
    assert_allclose(
        table["estimate"], [*best.params[["beta", "size"]], float(best.multiplicity())], 1e-4
    )
    for name in ("beta", "size"):
        at = best.model.exog_names.index(name)
        for end in table.intervals[name]:
            found = optimize.minimize(
                lambda p, at=at, end=end: -best.model.loglike(np.insert(p, at, end)),
                np.delete(best.params, at),
                method="SLSQP",
                jac=lambda p, at=at, end=end: (
                    -np.delete(best.model.score(np.insert(p, at, end)), at)
                ),
                bounds=[(-3, 0 if n == "beta" else 0.95) for n in best.params.index.drop(name)],
            )
            assert_allclose(2 * (best.llf + found.fun), 3.8415, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["kms", "bcs"])
def test_moment_intervals_hold_the_truth(method):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(2, size=(4000, 5)), columns=["a", "b", "size", "x_a", "x_b"])
    options = {"common": ["size", "beta"], "correlated": False}
    model = smi.BivariateProbitGame.from_formula(formulas_of(data), data, **options)
    data[["a", "b"]] = model.simulate([0, 0.5, 0.8, 0.1, 0.8], -0.7, "a", rng=1)
    null = smi.BivariateProbitGame.from_formula(formulas_of(data), data, **options).fit()
    table = null.robust_conf_int(["beta", "size"], method, rng=0, n_draws=199)
    assert (table["lower"] < [-0.7, 0.5]).all() and (table["upper"] > [-0.7, 0.5]).all()
    assert (table["upper"] - table["lower"] < 0.6).all()


def test_a_term_ties_all_its_columns_whatever_their_units():
    data = markets(beta=0.0).eval("region = cluster % 3")
    formulas = [f"{f} + C(region) + I(size ** 2)" for f in formulas_of(data)]
    first, second = (
        smi.BivariateProbitGame.from_formula(
            formulas, rows, common=["C(region)", "size", "I(size**2)"]
        ).fit()
        for rows in (data, data.eval("size = 1e6 * size + 1e7"))
    )
    assert sum("region" in name for name in first.params.index) == 2
    assert_allclose(first.llf, second.llf)
    assert_allclose(
        *(r.score_test_incompleteness("two-sided").statistic for r in (first, second)), 1e-6
    )


@pytest.mark.parametrize(
    ("formulas", "options", "message"),
    [
        (["a ~ size", "b ~ size"], {"common": ["sise"]}, "no term .* Did you mean 'size'"),
        (["a ~ size + x_a", "b ~ size"], {"common": "x_a"}, "not in the equation of b"),
        (["a ~ size", "b ~ size"], {"common": True}, "must be a list of terms"),
        (["a ~ size", "b ~ size"], {"common": "beta", "pairwise": True}, "Leave one of the two"),
        (["a ~ beta", "b ~ beta"], {"common": "beta"}, "Rename the regressor"),
        (["a ~ 0 + C(g)", "b ~ C(g)"], {"common": "C(g)"}, "the same columns"),
    ],
)
def test_bad_requests(formulas, options, message):
    data = markets().eval("beta = size").eval("g = cluster % 3")
    with pytest.raises(smi.DataError, match=message):
        smi.ProbitGame.from_formula(formulas, data, **options)
