"""What keeps an entry game's estimate from being wrong in silence."""

import os
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

import statsmodels_incomplete as smi
from statsmodels_incomplete.numerics import many_starts
from statsmodels_incomplete.numerics.newton import Evaluation, Optimum
from support import real_games
from support.profile_designs import SEVEN, markets
from support.random_starts import gains, null_fit, penalty_matrix

misfits = pytest.mark.filterwarnings("ignore:The data reject the model|A model without any")


def words(result):
    return " ".join(str(result.summary()).split())


def chains(name, kind=smi.EntryGame):
    if not os.environ.get("JIA_DATA"):
        pytest.skip("Set JIA_DATA to the counties of Jia (2008, Econometrica).")
    ((data, formulas, options),) = (case[1:] for case in real_games.chains() if case[0] == name)
    return kind.from_formula(formulas, data, **options)


@misfits
@pytest.mark.parametrize("beta", [-0.8, 0.8])
def test_the_logit_pays_little_along_the_payoffs_and_much_elsewhere(beta):
    data, formulas = markets(np.random.default_rng(0), beta, "step", minor=2, shared=0.5)
    side = "less" if beta < 0 else "greater"
    model = smi.EntryGame.from_formula(formulas, data, alternative=side)
    results = model.fit()
    pull = 2 * penalty_matrix(model, null_fit(model)) @ results.params
    assert np.abs(pull).max() > 0.1
    assert_allclose(model.score(results.params), pull, atol=1e-4)


@pytest.mark.slow
@misfits
@pytest.mark.parametrize("beta", [-0.5, 0.5])
@pytest.mark.filterwarnings("ignore:rho is|The fit holds")
def test_many_weak_regressors_do_not_drag_beta_outwards(beta):
    side, found = "less" if beta < 0 else "greater", []
    for seed in range(30):
        data, formulas = markets(np.random.default_rng(seed), beta, "coin", **SEVEN | {"minor": 8})
        results = smi.EntryGame.from_formula(formulas, data, alternative=side).fit()
        found.append(results.params[["beta.a", "beta.b"]].mean())
    assert abs(np.mean(found) - beta) < 3 * stats.sem(found) < 0.2


def ends_at(*heights):
    return [
        Optimum(np.array([h]), Evaluation(h, np.zeros(1), -np.eye(1)), True, 1) for h in heights
    ]


@pytest.mark.parametrize(
    ("rounds", "used", "confirmed"),
    [
        ([[1] * 8] * 12, 1, True),
        ([[1] * 7 + [0]] * 12, 3, True),
        ([[1] * 7 + [5]] * 12, 4, True),
        ([[1] * 7 + [5]] + [[1] * 8] * 11, 12, False),
    ],
)
def test_a_search_goes_on_until_its_best_is_confirmed(rounds, used, confirmed):
    left = iter(rounds)
    landscape = SimpleNamespace(
        maximize=lambda point: ends_at(*point)[0],
        scout=lambda end: end,
        merit=lambda end: end.evaluation.value,
        other_starts=lambda first: [first],
        random_starts=lambda rng: ends_at(*next(left)),
    )
    best, others, found = many_starts.search(landscape, *ends_at(1))
    assert (12 - len(list(left)), found) == (used, confirmed)
    assert [end.evaluation.value for end in (best, *others)] == sorted(set(rounds[0]), reverse=True)


@misfits
def test_an_unconfirmed_maximum_is_not_called_ok(monkeypatch):
    monkeypatch.setattr(many_starts, "_CONFIRMATIONS", 100)
    monkeypatch.setattr(many_starts, "_MOST_ROUNDS", 1)
    data, formulas = markets(np.random.default_rng(0), -0.8, "coin", n=400)
    null = smi.BivariateProbitGame.from_formula(formulas, data).fit()
    with pytest.warns(ConvergenceWarning, match="may be a higher one"):
        null.fit_alternative()
    with pytest.warns(ConvergenceWarning):
        assert null.robust_conf_int("beta.a", "profile").status == "not-converged"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["with distance", "with distance and south, constant"])
def test_random_starts_do_not_beat_the_fit_of_the_chain_stores(name):
    found = gains(chains(name), 12, np.random.default_rng(0))
    assert found.min() < -1 and abs(found.max()) < 0.01


@misfits
@pytest.mark.filterwarnings("ignore:The rivals' own regressors are weak")
def test_the_summary_names_a_rival_maximum_and_a_higher_one():
    model = chains("with distance and south, constant")
    best = model.fit()
    assert_allclose(best.llf, -1236.37, atol=0.01)
    assert "A rival maximum has beta.WalMart = -0.9" in words(best)
    start = null_fit(model).params.tolist() + [0, 0, 0]
    start[-4:] = -0.5, -0.5, 0.3, 0.5
    with pytest.warns(Warning) as caught:
        lower = model.fit(start_params=start)
    assert any("not the highest maximum" in str(warning.message) for warning in caught)
    assert lower.llf < best.llf - 3
    assert "not the highest maximum" in words(pickle.loads(pickle.dumps(lower)))


@pytest.mark.slow
@misfits
def test_the_fit_and_every_interval_share_one_maximum():
    null = chains("with distance", smi.BivariateProbitGame).fit()
    alone = null.robust_conf_int("beta.Kmart", selection="logit")
    table = null.robust_conf_int(["Kmart.urban", "beta.Kmart"], selection="logit")
    assert tuple(alone) == tuple(table.intervals["beta.Kmart"])
    assert_allclose(alone.estimate, null.fit_alternative().params["beta.Kmart"], atol=1e-3)
    assert alone.estimate < -1


def without_interaction(copies=1):
    """Each player's payoff depends on both regressors, and on no action."""
    x, z, u, v = np.random.default_rng(0).standard_normal((4, 2000))
    data = pd.DataFrame({"a": x - 0.5 * z + u > 0, "b": z + 0.4 * x + v > 0, "x": x, "z": z})
    return data.loc[data.index.repeat(copies)].reset_index()


def exclusion_statistic(results):
    (text,) = (text for text in results.mle_retvals["warnings"] if "exclusion" in text)
    return float(text.partition("chi2(2) = ")[2].split()[0])


@pytest.mark.filterwarnings("ignore:The data reject the model|The fit holds")
def test_a_wrong_exclusion_warns_at_the_fit_and_in_intervals():
    data = without_interaction()
    null = smi.BivariateProbitGame.from_formula(["a ~ x", "b ~ z"], data).fit()
    with pytest.warns(SpecificationWarning, match="exclusion restriction is wrong"):
        game = null.fit_alternative(selection=0.5)
    wide = smi.BivariateProbitGame.from_formula(["a ~ x + z", "b ~ x + z"], data).fit()
    assert_allclose(exclusion_statistic(game), 2 * (wide.llf - game.llf), atol=0.05)
    with pytest.warns(SpecificationWarning, match="exclusion restriction is wrong"):
        assert null.robust_conf_int("beta.a", "profile").status == "misfit"


@pytest.mark.filterwarnings("ignore")
def test_copies_in_a_cluster_add_no_evidence_against_an_exclusion():
    once, thrice = (
        smi.EntryGame.from_formula(["a ~ x", "b ~ z"], without_interaction(copies), selection=0.5)
        for copies in (1, 3)
    )
    clustered = thrice.fit(cov_type="cluster", cov_kwds={"groups": "index"})
    assert_allclose(*map(exclusion_statistic, [clustered, once.fit(cov_type="HC0")]), rtol=2e-3)


@misfits
@pytest.mark.parametrize("design", [{"groups": "id"}, {"groups": "id", "strata": "one"}])
def test_copies_in_a_cluster_add_no_precision_to_predictions_in_cells(design):
    data, formulas = markets(np.random.default_rng(0), -1.5, "coin", n=1500)
    data = data.assign(x=data.x > 0, z=data.z.round().clip(-1, 1), id=data.index, one=1)
    copies = data.loc[data.index.repeat(4)].reset_index(drop=True)
    once = smi.EntryGame.from_formula(formulas, data, correlated=False).fit(cov_type="HC0")
    clustered = smi.EntryGame.from_formula(formulas, copies, correlated=False).fit(
        cov_type="cluster", cov_kwds=design
    )
    assert_allclose(clustered.margins().std_err, once.margins().std_err, rtol=0.03)
    clustered.remove_data()
    for results in (clustered, pickle.loads(pickle.dumps(clustered))):
        assert_allclose(results.get_prediction(data[:9]).se, once.get_prediction(data[:9]).se, 0.03)
