"""Groups formed given the covariates, two-stage least squares, and effects by treatment."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.numerics import columns
from support.instrument_designs import TANGLES

pytestmark = pytest.mark.filterwarnings("ignore:Take-up is one-sided")


def people(n=2500, seed=0):
    rng = np.random.default_rng(seed)
    x, w, v, e = rng.normal(size=(4, n))
    z, g, after = rng.integers(2, size=(3, n))
    data = pd.DataFrame({"x": x, "w": w, "z": z, "g": g, "after": after, "site": np.arange(n) % 50})
    data["age"], data["dose"] = rng.integers(20, 60, n), rng.normal(size=n) + 0.5 * x
    data["d"] = 1 * (-0.7 + z + 0.4 * data.dose + 0.8 * g * after + 0.3 * x + v > 0)
    data["y"] = 1 * (-0.5 + 0.6 * data.d + 0.5 * x + 0.6 * v + 0.8 * e > 0)
    return data.assign(weight=rng.lognormal(0, 0.5, n))


DATA = people()


def fit(data, covariates, instruments, kind=smi.TriangularProbit, cov=None, **options):
    model = kind.from_formula(
        f"y ~ d + {covariates}", data, treatment=f"d ~ {instruments}", **options
    )
    return model.fit(**cov or {})


def numbers(results):
    local = results.local_average_effect()
    return np.append(results.effect_bounds().to_numpy(), [float(local), *local.std_err])


def words(found):
    return " ".join(found.summary().as_text().split())


@pytest.mark.parametrize("name", TANGLES)
def test_the_local_effect_is_right_in_a_large_sample(name):
    design = TANGLES[name]
    results = design.fit(design.draw(np.random.default_rng(0), 0.25, 40_000))
    local = results.local_average_effect()
    assert abs(float(local) - 0.25) < 3 * local.std_err.iloc[0] < 0.075


FUNCTIONS = {
    "x**2": "x + w",
    "np.exp(x) * 3 + 1": "x + w",
    "1.0 * (x > 0.3)": "x + w",
    "(age - 40)**3": "age + x",
    "(x - 1) * (w + 2) / 100": "x + w",
    "np.round((x + 0.004)**2, 1)": "x + w",
    "(x + w)**2": "x + w + age",
    "np.maximum(x, w)": "x + w",
    "x * g": "x + g",
    "x / age": "x + age",
    "g * after": "g + after + x",
    "x * w * dose": "x + w + dose",
    "g * (age > 40)": "age + g + x",
    "1 - (x > 0) * (w < 1)": "x + w",
}


@pytest.mark.parametrize("code", FUNCTIONS)
def test_a_function_of_the_covariates_is_adjusted_for(code):
    data, covariates = (
        DATA.assign(made=eval(code, {"np": np}, DATA).astype("float32")),
        FUNCTIONS[code],
    )
    expected = numbers(fit(data, f"{covariates} + made", f"z + {covariates} + made"))
    exog, causes = (
        sm.add_constant(data[[*names, *covariates.split(" + ")]].to_numpy(float))
        for names in (["d"], ["made", "z"])
    )
    by_formula = fit(data, covariates, f"made + z + {covariates}")
    for results in (by_formula, smi.TriangularProbit(data.y, exog, data.d, causes).fit()):
        assert_allclose(numbers(results), expected, atol=1e-8)
    assert "are not used as instruments: made." in words(by_formula.local_average_effect("2sls"))


@pytest.mark.parametrize(
    "code", ["x + 0.05 * dose", "x**2 + dose", "x * (site == 3)", "z * x * w", "g * (x > 0)"]
)
def test_what_only_follows_the_covariates_stays_an_instrument(code):
    data = DATA.assign(made=eval(code, {}, DATA))
    said = words(fit(data, "x + w", "made + after + z + x + w").local_average_effect("2sls"))
    assert "are not used as instruments" not in said


def test_an_instrument_of_sites_is_no_function_of_their_other_traits():
    rng = np.random.default_rng(1)
    data = DATA.assign(size=rng.normal(size=50)[DATA.site], z=(DATA.site < 20) * 1)
    data["d"] = 1 * (data.z + rng.normal(size=len(data)) > 0.5)
    data["price"] = data.z + rng.normal(size=50)[data.site] / 4
    for instrument in ("z", "price"):
        assert "rule out" not in words(fit(data, "size + x", instrument).local_average_effect())


def test_a_trait_of_few_sites_stays_an_instrument_and_a_product_of_two_traits_does_not():
    data, rng = people(6000), np.random.default_rng(2)
    data["size"], data["wealth"], data["price"] = rng.normal(size=(3, 16))[:, data.index % 16]
    data["both"] = data["size"] * data["wealth"]
    results = fit(data, "size + wealth + x", "price + both + z + size + wealth + x")
    assert "are not used as instruments: both." in words(results.local_average_effect("2sls"))


def test_a_product_is_the_same_by_hand_in_arrays_and_in_a_formula():
    design = TANGLES["turns along a covariate"]
    data = design.draw(np.random.default_rng(0)).eval("zx = z * x")
    results, arrays = design.fit(data), TANGLES["product in arrays"].fit(data)
    for other in (fit(data, "x", "zx + z + x"), arrays):
        assert_allclose(numbers(other), numbers(results), atol=1e-7)
    assert "works backwards in 3" in words(results.effect_bounds())


def test_an_instrument_with_two_directions_is_turned_round():
    design = TANGLES["two directions"]
    data = design.draw(np.random.default_rng(0), 0.25)
    by_hand = fit(data.assign(z=data.z ^ data.g), "g", "z + g")
    assert_allclose(numbers(design.fit(data)), numbers(by_hand), atol=1e-8)


def test_rows_without_a_group_leave_the_local_effect_and_keep_the_widest_bounds():
    design = TANGLES["some are not eligible"]
    data = design.draw(np.random.default_rng(0), 0.25)
    whole, inside = design.fit(data), fit(data[data.g == 1], "x", "z + x")
    found, expected = (one.local_average_effect() for one in (whole, inside))
    assert_allclose(found.summary_frame(), expected.summary_frame(), atol=1e-6)
    assert_allclose(found.parts.estimate[:3], expected.parts.estimate[:3], atol=1e-6)
    y, d, share = data.y[data.g == 0], data.d[data.g == 0], data.g.mean()
    widest = np.mean(y * d - y * (1 - d) - d) + np.array([0, 1])
    bounds = [one.effect_bounds().loc["instrument"].to_numpy()[:2] for one in (whole, inside)]
    assert_allclose(bounds[0], share * bounds[1] + (1 - share) * widest, atol=1e-6)
    assert f"In {1 - share:.1%} of the rows" in words(found)


def test_a_courts_only_judge_is_in_neither_group():
    design = TANGLES["courts with one judge"]
    data = design.draw(np.random.default_rng(0))
    said = re.search(r"In (\S+)% of the rows", words(design.fit(data).local_average_effect()))
    # A stratum that is mostly theirs can take a row or two with it.
    assert 0 <= float(said[1]) / 100 - data.court.isin([0, 3]).mean() < 0.002


def test_tied_doses_stay_together_beside_a_covariate():
    design = TANGLES["three doses"]
    data = design.draw(np.random.default_rng(0))
    said = words(design.fit(data).local_average_effect())
    assert f"the {(data.z == 2).mean():.0%} of the rows" in said and "rule out" not in said


def test_an_instrument_that_is_rare_for_everyone_is_absent_for_nobody():
    data = people(20_000)
    data = data[(data.z == 0) | (data.index % 80 == 0)]
    means = data.groupby("z")[["y", "d"]].mean().diff().iloc[1]
    assert_allclose(float(fit(data, "1", "z").local_average_effect()), means.y / means.d)


@pytest.mark.parametrize("term", ["treated", "g:after"])
def test_eligible_times_after_is_refused_and_left_to_two_stages(term):
    data = DATA.eval("treated = g * after")
    results = fit(data, "g + after + x", f"{term} + g + after + x")
    with pytest.raises(smi.IdentificationError, match=f"determine {term}.*2sls"):
        results.local_average_effect()
    with pytest.warns(SpecificationWarning, match="without an instrument"):
        bounds = results.effect_bounds()
    assert_allclose(bounds, np.tile(bounds.loc["none"], (len(bounds), 1)))
    other = IV2SLS.from_formula("y ~ 1 + g + after + x + [d ~ treated]", data).fit()
    assert_allclose(float(results.local_average_effect("2sls")), other.params["d"])


def test_over_half_of_the_rows_without_a_group_is_refused():
    results = fit(DATA.eval("z = z * (site < 15)").eval("open = site < 15"), "open", "z + open")
    with pytest.raises(smi.IdentificationError, match="In 70% of the rows.*2sls"):
        results.local_average_effect()


@pytest.mark.parametrize("instruments", ["z", "dose", "z + dose + z:x"])
@pytest.mark.parametrize("weights", [None, "weight"])
@pytest.mark.parametrize("clustered", [False, True])
def test_two_stages_equal_linearmodels(instruments, weights, clustered):
    cov = {"cov_type": "cluster", "cov_kwds": {"groups": "site", "use_correction": False}}
    theirs = {"cov_type": "clustered", "clusters": DATA.site} if clustered else {}

    def other(formula):
        return IV2SLS.from_formula(formula, DATA, weights=weights and DATA[weights]).fit(**theirs)

    results = fit(
        DATA, "x + g", f"{instruments} + x + g", cov=clustered and cov, sampling_weights=weights
    )
    local = pickle.loads(pickle.dumps(results.local_average_effect("2sls")))
    found = pd.concat([local.summary_frame(), local.parts.summary_frame()]).iloc[:, :2]
    expected = {
        "LATE": (f"y ~ 1 + x + g + [d ~ {instruments}]", "d"),
        "untreated mean, compliers": (f"I(y * (d - 1)) ~ 1 + x + g + [d ~ {instruments}]", "d"),
        "untreated mean, observed": ("I(y * (1 - d)) ~ 0 + [I(1 - d) ~ I(1 + 0 * d)]", "I(1 - d)"),
    }
    if "+" not in instruments:
        expected["first stage"] = f"d ~ 1 + x + g + {instruments}", instruments
        expected["reduced form"] = f"y ~ 1 + x + g + {instruments}", instruments
        assert_allclose(
            local.f_statistic, other(expected["first stage"][0]).tstats[instruments] ** 2
        )
    for row, (formula, name) in expected.items():
        known = other(formula)
        assert_allclose(found.loc[row], [known.params[name], known.std_errors[name]], rtol=1e-8)
        assert row in words(local)


def test_without_covariates_both_methods_have_the_same_parts():
    results = fit(DATA, "1", "z", cov={"cov_type": "cluster", "cov_kwds": {"groups": "site"}})
    groups, stages = (results.local_average_effect(method) for method in ("groups", "2sls"))
    assert_allclose(groups.summary_frame(), stages.summary_frame())
    assert_allclose(groups.parts.summary_frame(), stages.parts.summary_frame(), atol=1e-10)
    with pytest.raises(smi.DataError, match="2sls"):
        results.local_average_effect("tsls")


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 40), min_size=16, max_size=16))
def test_with_defiers_the_instrument_row_is_manskis(counts):
    """Each potential outcome's mean is bounded apart, by a linear programme over the types."""
    types = np.array(list(np.ndindex(2, 2, 2, 2)))
    people = [
        (z, t[z], t[2 + t[z]], 10**6 * n)
        for t, n in zip(types, counts, strict=True)
        for z in (0, 1)
    ]
    rows = pd.DataFrame(people, columns=["z", "d", "y", "n"]).groupby(["z", "d", "y"]).sum()
    chances, rows = (rows["n"] / (10**6 * sum(counts))).to_numpy(), rows.reset_index()
    seen = np.array([(types[:, z] == d) & (types[:, 2 + d] == y) for z, d, y, _ in rows.to_numpy()])
    bounds = fit(rows, "1", "z", freq_weights="n").effect_bounds()

    def end(d, sign):
        # Manski's bounds use one value of the instrument at a time.
        programmes = (
            optimize.linprog(sign * types[:, 2 + d], A_eq=1.0 * seen[at], b_eq=chances[at])
            for at in (rows.z == 0, rows.z == 1)
        )
        return sign * max(found.fun for found in programmes)

    expected = end(1, 1) - end(0, -1), end(1, -1) - end(0, 1)
    assert_allclose(bounds.loc["instrument"].iloc[:2], expected, atol=1e-8)
    assert not any("Only the bounds without it" in text for text in bounds.warnings)


def test_only_a_breach_of_pearls_inequality_discredits_the_instrument_row():
    data = DATA.assign(d=1 * (DATA.w > -1), y=DATA.z ^ (DATA.site < 3))
    with pytest.warns(SpecificationWarning, match="Only the bounds without it"):
        fit(data, "1", "z").effect_bounds()


@pytest.fixture(scope="module")
def recursive():
    return fit(DATA, "x", "z + x", smi.RecursiveProbit, sampling_weights="weight")


@pytest.mark.parametrize(("on", "d"), [("untreated", 0), ("treated", 1)])
def test_effects_given_the_treatment_against_simulated_shocks(recursive, on, d):
    p, rows = recursive.params, DATA[DATA.d == d]
    a, b = (p[f"{y}.Intercept"] + p[f"{y}.x"] * rows.x.to_numpy() for y in "yd")
    cut, levels = (
        stats.norm.cdf(-b - p["d.z"] * rows.z.to_numpy()),
        np.arange(0.5, 400)[:, None] / 400,
    )
    v = stats.norm.ppf(cut + levels * (1 - cut) if d else levels * cut)
    low, high = (
        stats.norm.cdf((a + shift + p["rho"] * v) / np.sqrt(1 - p["rho"] ** 2))
        for shift in (0, p["y.d"])
    )
    effect = recursive.average_treatment_effect(on)
    assert_allclose(
        float(effect), np.average((high - low).mean(axis=0), weights=rows.weight), atol=2e-4
    )
    objective = recursive.model.data.specification.effects()[effect.estimate.index[0]]
    found, steps = objective(p.to_numpy()), 1e-5 * np.eye(len(p))
    pairs = [(objective(p.to_numpy() + s), objective(p.to_numpy() - s)) for s in steps]
    assert_allclose(found.gradient, [(u.value - v.value) / 2e-5 for u, v in pairs], atol=1e-7)
    assert_allclose(found.hessian, [(u.gradient - v.gradient) / 2e-5 for u, v in pairs], atol=1e-6)


def test_groups_of_the_treatment_are_given_it_in_any_coding(recursive):
    expected = [
        recursive.average_treatment_effect(on).summary_frame() for on in ("untreated", "treated")
    ]
    for over in ("d", DATA.d.map({0: "no", 1: "yes"}), 3 * DATA.d.to_numpy()):
        assert_allclose(
            recursive.average_treatment_effect(over=over).summary_frame(), pd.concat(expected)
        )
    treated = recursive.average_treatment_effect("treated", over="g").estimate
    assert_allclose(recursive.average_treatment_effect(over=["d", "g"]).estimate[2:], treated)
    assert_allclose(
        recursive.average_treatment_effect(over=DATA.d * DATA.g).estimate.iloc[1], treated.iloc[1]
    )


def test_other_groups_average_to_the_effect_on_all_and_outcomes_are_pointed_out(recursive):
    found, shares = recursive.average_treatment_effect(over="z"), DATA.groupby("z").weight.sum()
    assert_allclose(
        np.average(found.estimate, weights=shares), float(recursive.average_treatment_effect())
    )
    assert "unobserved terms" not in words(found)
    for effects in (recursive.average_treatment_effect(over="y"), recursive.margins(over="d")):
        assert "unobserved terms keep the distribution" in words(effects)


def test_sparse_dummies_give_the_same_groups(monkeypatch):
    data = DATA.assign(made=DATA.x * (DATA.site == 3))
    formulas = "x + C(site)", "z * x + made + C(site)"
    dense = numbers(fit(data, *formulas))
    monkeypatch.setattr(columns, "FEWEST_ENTRIES", 0)
    results = fit(data, *formulas)
    assert isinstance(results.model.data.specification.sample.designs[0].columns, columns.Split)
    assert_allclose(numbers(results), dense, atol=1e-7)
    assert "are not used as instruments: made." in words(results.local_average_effect())
