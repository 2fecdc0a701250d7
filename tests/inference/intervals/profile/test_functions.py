"""Profile intervals under any selection, for counterfactuals and functions, and joint regions."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_incomplete as smi
from support.many_players import draw, formulas_of
from support.profile_cases import ends, game, markets, panel, people

pytestmark = pytest.mark.filterwarnings("ignore:The data reject the model")


@cache
def null(beta=-0.8):
    return game(markets(beta)).fit()


@cache
def complete():
    return null().fit_alternative(selection="any")


@cache
def among_three():
    data = draw(np.random.default_rng(0), 3, 1500)
    data = data.assign(**{x: np.sign(data[x]) for x in data.columns[4:]})
    return data, smi.ProbitGame.from_formula(formulas_of(data), data, common=["size", "beta"]).fit()


def limits_of(model):
    kinds = {"beta": (-5, 0), "rho": (-0.99, 0.99)}
    return [kinds.get(name.split(".")[0], (-5, 5)) for name in model.exog_names]


def extremes(results, function):
    """Find the least and the greatest value within the cutoff, by SciPy's SLSQP."""
    model, level = results.model, results.llf - stats.chi2.ppf(0.95, 1) / 2
    inside = {"type": "ineq", "fun": lambda p: model.loglike(p) - level, "jac": model.score}
    # Its first steps would go far beyond the cutoff, and not return.
    near = np.add(np.c_[results.params], np.outer(results.bse, [-3, 3]))
    box, found = near.clip(*np.hsplit(np.array(limits_of(model)), 2)), []
    for sign in (1, -1):
        best = optimize.minimize(
            lambda p, s=sign: s * function(p),
            results.params,
            bounds=box,
            constraints=inside,
            tol=1e-7,
        )
        assert best.success
        found.append(sign * best.fun)
    return found


def test_the_default_is_cells_where_they_are_few_and_otherwise_any():
    assert "9 cells" in null().robust_conf_int("beta.a", "profile").assumption
    results = game(markets(n=600, continuous=True)).fit()
    found = results.robust_conf_int("beta.a", "profile")
    assert "number of entrants" in found.assumption and found.df == 1
    assert_allclose(
        [*found],
        [*results.fit_alternative(selection=0.5).robust_conf_int("beta.a", selection="any")],
    )
    logit = results.robust_conf_int("beta.a", selection="logit")
    assert "need not hold under other selection rules" in logit.assumption
    assert "selection.x" in logit.lower_params


def test_an_interval_under_any_selection_has_the_ends_of_another_search():
    found = null().robust_conf_int("beta.a", selection="any")
    assert_allclose([*found], extremes(complete(), lambda p: p[4]), atol=1e-3)


@pytest.mark.filterwarnings("ignore:A model without any")
def test_many_players_have_intervals():
    results = among_three()[1]
    table = results.robust_conf_int(["beta", "interaction.a"], "profile")
    assert table.loc["beta", "lower"] < -0.5 < table.loc["beta", "upper"]
    assert "shock to the whole market" in table.intervals["beta"].assumption
    with pytest.raises(smi.UnsupportedError, match="Complements need a game of two"):
        results.robust_conf_int("beta", "profile", alternative="two-sided")


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_both_signs_are_advised_only_where_they_can_be_had():
    data = draw(np.random.default_rng(0), 3, 150, beta=0.0)
    many = smi.ProbitGame.from_formula(formulas_of(data), data, common=["size", "beta"]).fit()
    for results, target, advised in (
        (null(0.0), "beta.a", True),
        (null(0.0), smi.Counterfactual({"x": 0}), False),
        (many, "beta", False),
    ):
        said = " ".join(str(results.robust_conf_int(target, "profile").summary()).split())
        assert "the assumed sign stops" in said and ("'two-sided'" in said) == advised


def test_each_sign_is_held_against_the_other():
    """Alone, the likelihood of complements would accept 0 however strong the substitution."""
    one, both = (
        null(-1.5).robust_conf_int("beta.a", selection="any", alternative=side)
        for side in ("less", "two-sided")
    )
    assert_allclose([*both], [*one], atol=1e-3)
    assert one.upper < -0.5
    near = null(0.0).robust_conf_int("beta.a", selection="any", alternative="two-sided")
    assert near.lower < 0 < near.upper


@pytest.mark.parametrize(
    ("change", "x", "which"),
    [(-1, lambda x: -1, "mean_entrants"), (np.square, np.square, "no_entrants")],
)
def test_a_counterfactual_has_the_ends_of_another_search(change, x, which):
    cells = markets().groupby(["x", "z"], as_index=False).size()
    worth = [0, 1, 2] if which == "mean_entrants" else [1, 0, 0]
    rows = [
        [np.c_[np.ones(9), d.x], np.c_[np.ones(9), d.z]]
        for d in (cells.assign(x=x(cells.x)), cells)
    ]

    def by_prediction(params):
        predict = complete().model.predict
        after, before = (predict(params, one, which="entrants", transform=False) for one in rows)
        return cells["size"] @ (after - before) @ worth / cells["size"].sum()

    found = null().robust_conf_int(smi.Counterfactual({"x": change}, which), selection="any")
    assert_allclose(found.estimate, by_prediction(complete().params), atol=1e-5)
    assert_allclose([*found], extremes(complete(), by_prediction), atol=2e-4)


def test_a_counterfactual_follows_terms_and_weights_among_many_players():
    data = among_three()[0][:80].assign(size=np.linspace(-1, 2, 80), copies=1 + np.arange(80) % 3)
    formulas = [f"{formula} + I(size**2)" for formula in formulas_of(data)]
    model = smi.EntryGame.from_formula(formulas, data, common="size", freq_weights="copies")
    params = np.r_[np.linspace(0.1, 0.6, len(model.exog_names) - 4), -0.3, -0.5, -0.7, 0.4]
    change = smi.Counterfactual({"size": lambda size: size / 2, "x_b": 0})
    function = model.data.specification.counterfactual(change)
    changed = data.assign(size=data["size"] / 2, x_b=0)
    after, before = (model.predict(params, d, which="mean_entrants") for d in (changed, data))
    found = function(params)
    assert_allclose(found.value, np.average(after - before, weights=data.copies), atol=1e-6)
    for order in (0, 1):
        expected = approx_fprime(params, lambda p, k=order: function(p)[k], 1e-4, centered=True)
        assert_allclose(found[order + 1], expected, atol=1e-4)


def test_a_function_has_the_ends_of_another_search():
    functions = [lambda p: p["beta.a"] / p["a.x"], lambda p: np.exp(p["beta.a"]), "beta.a"]
    table = complete().robust_conf_int(functions)
    assert list(table.index) == ["function", "function (2)", "beta.a"]
    assert_allclose(ends(table)[0], extremes(complete(), lambda p: p[4] / p[1]), atol=1e-3)
    assert_allclose(ends(table)[1], np.exp(ends(table)[2]), atol=1e-3)
    assert pickle.loads(pickle.dumps(table)).equals(table)


@pytest.mark.filterwarnings("ignore:The model leaves both ends")
def test_a_ratio_whose_divisor_may_be_zero_is_open_at_both_ends():
    results = game(markets(n=800).assign(z=lambda d: d.z.to_numpy()[::-1]), correlated=False).fit()
    assert results.conf_int().loc["b.z"].prod() < 0
    assert [*results.robust_conf_int(lambda p: p["a.x"] / p["b.z"])] == [-np.inf, np.inf]


def test_a_function_serves_a_panel():
    def squared(params):
        return params["beta"] ** 2

    table = panel(people(units=200, periods=3)).fit().robust_conf_int(["beta", squared])
    assert_allclose(ends(table)[1], ends(table)[0] ** 2, atol=5e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: smi.Counterfactual("x"), "must map variables"),
        (lambda r: smi.Counterfactual({"x": [0, 1]}), "several values"),
        (lambda r: smi.Counterfactual({"x": 0}, "entrants"), "mean_entrants"),
        (lambda r: r.robust_conf_int(smi.Counterfactual({"w": 0})), "'w'"),
        (lambda r: r.robust_conf_int(smi.Counterfactual({"x": np.nan})), "missing value"),
        (lambda r: r.robust_conf_int(smi.Counterfactual({"x": np.mean})), "a value for each"),
        (lambda r: r.robust_conf_int(smi.Counterfactual({"x": 0}), "kms"), "method='profile'"),
        (
            lambda r: r.robust_conf_int(smi.Counterfactual({"x": 0}), alternative="greater"),
            "Among compl",
        ),
        (lambda r: r.robust_conf_int(lambda p: p["gamma"]), "asks for 'gamma'"),
        (lambda r: r.robust_conf_int(lambda p: p), "one number"),
        (lambda r: r.robust_conf_int(lambda p: np.log(p["beta.a"])), "not finite"),
        (lambda r: r.robust_conf_int("beta.a", "kms", selection="any"), "only for a game"),
        (lambda r: r.robust_conf_int("beta.a", selection="anny"), "'any'"),
        (lambda r: r.robust_conf_region("beta.a"), "two parameters"),
        (lambda r: r.robust_conf_region(["beta.a", "gamma"]), "'gamma'"),
        (lambda r: r.robust_conf_region(alternative=("less", None)), "is fixed"),
        (lambda r: among_three()[1].robust_conf_region(), "has 1 beta"),
        (
            lambda r: panel(people()).fit().robust_conf_int("beta", selection="any"),
            "only for a game",
        ),
    ],
)
def test_bad_requests_name_their_cause(call, message):
    with pytest.raises(smi.IncompleteModelError, match=message):
        call(null())


def test_a_regions_ratios_are_those_of_another_search():
    results, region = complete(), null().robust_conf_region(selection="any")
    ratios, model = region.ratios.stack().dropna(), results.model
    assert region.status == "ok" and region.cutoff == pytest.approx(stats.chi2.ppf(0.95, 2))
    for pair, ratio in ratios.iloc[::40].items():
        limits = limits_of(model)
        limits[4:6] = [(value, value) for value in pair]
        found = optimize.minimize(
            model.nloglike, results.params, jac=lambda p: -model.score(p), bounds=limits, tol=1e-12
        )
        assert ratio == pytest.approx(2 * (results.llf + found.fun), abs=0.02)
    inside = ratios[ratios <= region.cutoff].index.to_frame()
    step = np.diff(region.extent[["lower", "upper"]]).ravel() / 15
    assert (abs(inside.min() - region.extent["lower"]) < step).all()
    assert (abs(inside.max() - region.extent["upper"]) < step).all()
    assert region.plot().axes[0].get_xlabel() == "beta.a"
    assert str(pickle.loads(pickle.dumps(region)).summary()) == str(region.summary())


def test_a_region_allows_for_clusters():
    data = markets(0.0)
    once = game(data).fit(cov_type="cluster", cov_kwds={"groups": data.index})
    copies = pd.concat([data] * 4)
    again = game(copies.reset_index()).fit(cov_type="cluster", cov_kwds={"groups": "index"})
    first, second = (fit.robust_conf_region(selection="any") for fit in (once, again))
    assert_allclose(first.extent, second.extent, atol=5e-3)


@pytest.mark.slow
def test_a_region_of_both_signs_leaves_out_opposite_ones():
    region = null(0.0).robust_conf_region(alternative="two-sided")
    signs = np.sign(region.ratios.stack().dropna().index.to_frame())
    assert (signs.prod(axis=1) >= 0).all() and {-2, 2} <= set(signs.sum(axis=1))
