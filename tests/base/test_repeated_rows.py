"""Frequency weights give what repeated rows give, in every public call of a model and its fit."""

import inspect
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from support.datasets import VARIANTS, build, made_up

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
DATA = made_up(units=120, periods=4)
# The weights depend on an outcome, so that ignoring them anywhere moves a result.
DATA["n"] = 1 + (DATA["id"] % 3) * DATA.groupby("id")["y"].transform("first")
REPEATED = DATA.loc[DATA.index.repeat(DATA["n"])]
REPEATED = REPEATED.assign(id=10 * REPEATED["id"] + REPEATED.groupby(level=0).cumcount())


def table(found):
    return found.summary_frame().to_numpy()


def numbers_in(report):
    return [float(number) for number in re.findall(r"\d+\.?\d*", str(report).replace(",", ""))]


def interval(found):
    return found.lower, found.upper


def by_label(found):
    """Keep one of each row's copies."""
    return found[~found.index.duplicated()]


def of_units(results, values):
    """Sum what a model gives for each unit, as often as the unit stands in the data."""
    return results.model.data.specification.sample.unit_weights.values @ np.asarray(values)


def diagnosis(results):
    return pd.DataFrame(results.diagnose()).drop(columns="status").sort_index()


def fit_test(results):
    test = results.goodness_of_fit()
    return *test, test.df, *np.ravel(test.table)


def points(results):
    sign = -1 if "beta" not in results.model.beta_names else 1
    return (results.params, 0), (results.params, 0.3 * sign)


def an_outcome(results):
    return next(iter(results.model.predicted_sets(*points(results)[0])))


def slimmed(results):
    results = pickle.loads(pickle.dumps(results))
    results.remove_data()
    return results.llnull, results.nobs, *results.bse


def fixed_effects(results):
    fixed = results.fit_fixed_effects()
    effects = table(fixed.state_dependence(over="region")), table(fixed.margins())
    return *numbers_in(fixed.summary()), *np.vstack(effects).ravel(), *fixed.hausman_test()


def slope(results):
    return next(name for name in results.params.index if name.endswith("x"))


FEW_DRAWS = {"n_replications": 5, "rng": 0}
OF_RESULTS = {
    "conf_int": lambda r: r.conf_int(),
    "cov_params": lambda r: r.cov_params(),
    "t_test": lambda r: r.t_test(slope(r)).tvalue,
    "f_test": lambda r: r.f_test(slope(r)).pvalue,
    "wald_test": lambda r: r.wald_test(slope(r)).statistic,
    "wald_test_terms": lambda r: r.wald_test_terms().table,
    "summary": lambda r: numbers_in(r.summary()),
    "summary2": lambda r: numbers_in(r.summary2()),
    "remove_data": slimmed,
    "predict": lambda r: by_label(r.predict()),
    "get_prediction": lambda r: table(r.get_prediction(average=True)),
    "margins": lambda r: r.margins(over="region").summary_frame()[["estimate", "std_err"]],
    "get_margeff": lambda r: table(r.get_margeff(at="median")),
    "goodness_of_fit": fit_test,
    "diagnose": diagnosis,
    "refit": lambda r: r.refit(add="cr(w, df=3, constraints='center')", drop="w").bse,
    "score_test_incompleteness": lambda r: tuple(r.score_test_incompleteness("two-sided")),
    "fit_alternative": lambda r: r.fit_alternative().bse,
    "power": lambda r: r.power(points(r)[1][1], **FEW_DRAWS),
    "detectable_effect": lambda r: r.detectable_effect(0.3, **FEW_DRAWS),
    "sample_size": lambda r: r.sample_size(points(r)[1][1], **FEW_DRAWS),
    "moment_inequality_test": lambda r: r.moment_inequality_test(rng=0, n_draws=99).statistic,
    "robust_conf_int": lambda r: interval(r.robust_conf_int(slope(r), "profile")),
    "robust_conf_region": lambda r: r.robust_conf_region(list(r.params.index[:2])).ratios,
    "hybrid_conf_int": lambda r: interval(r.hybrid_conf_int(slope(r), method="profile")),
    "interaction_effects": lambda r: r.interaction_effects().estimate,
    "multiplicity": lambda r: r.multiplicity().estimate,
    "sensitivity": lambda r: r.sensitivity(),
    "average_treatment_effect": lambda r: table(r.average_treatment_effect("treated")),
    "effect_bounds": lambda r: r.effect_bounds(),
    "effect_conf_int": lambda r: interval(r.effect_conf_int()),
    "instrument_test": lambda r: tuple(r.instrument_test()),
    "local_average_effect": lambda r: [
        table(r.local_average_effect(method).parts) for method in ("groups", "2sls")
    ],
    "intraclass_correlation": lambda r: table(r.intraclass_correlation()),
    "ar1_profile": lambda r: r.ar1_profile().maxima,
    "lr_test_sigma": lambda r: tuple(r.lr_test_sigma()),
    "state_dependence": lambda r: table(r.state_dependence(over="region")),
    "transitions": lambda r: table(r.transitions(over="region")),
    "fit_fixed_effects": fixed_effects,
}
OF_MODEL = {
    "fit": lambda r: [r.llf, r.aic, r.bic, r.llnull, r.df_resid, *r.params, *r.bsejhj],
    "loglike": lambda r: r.model.loglike(0.9 * r.params),
    "nloglike": lambda r: r.model.nloglike(0.9 * r.params),
    "score": lambda r: r.model.score(0.9 * r.params),
    "hessian": lambda r: r.model.hessian(0.9 * r.params),
    "information": lambda r: r.model.information(r.params),
    "loglikeobs": lambda r: r.model.loglikeobs(r.params).sum(),
    "nloglikeobs": lambda r: r.model.nloglikeobs(r.params).sum(),
    "score_obs": lambda r: r.model.score_obs(0.9 * r.params).sum(axis=0),
    "predict": lambda r: r.model.predict(r.params, DATA[:8]),
    "predicted_sets": lambda r: [
        of_units(r, p) for p in r.model.predicted_sets(*points(r)[1]).values()
    ],
    "probability_bounds": lambda r: [
        of_units(r, side) for side in r.model.probability_bounds(*points(r)[1], an_outcome(r))
    ],
    "least_favorable_density": lambda r: of_units(
        r, r.model.least_favorable_density(*points(r)[1])
    ),
    "minimax_test": lambda r: r.model.minimax_test(*points(r), n_draws=9, rng=0).statistic,
}
# These draw for each row. The last test compares what the bootstrap reports of its draws.
RANDOM = {"bootstrap", "simulate"}
# These hold no number of their own, or only refuse.
OTHERS = {
    *("save", "load", "wrapped", "table_part", "initialize", "llnull", "normalized_cov_params"),
    *("from_formula", "plot_regions", "get_nlfun", "t_test_pairwise", "hessian_factor"),
    *("expandparams", "reduceparams"),
}
# What the model refuses, with weights or without.
UNSUPPORTED = {
    "triangular": {"robust_conf_int", "hybrid_conf_int"},
    "wooldridge": {"ar1_profile"},
    "heckman": {"ar1_profile"},
    "ar1": {"transitions"},
    "entry": {"get_margeff"},
    "many": {"get_margeff"},
    "any": {"get_margeff"},
    "players": {"moment_inequality_test"},
}
# A region takes hundreds of fits, and has no code that depends on the model.
for other in {*VARIANTS, "players"} - {"game", "recursive"}:
    UNSUPPORTED.setdefault(other, set()).add("robust_conf_region")
CLASSES = {**{kind: model for kind, (_, model, _) in VARIANTS.items()}, "players": smi.ProbitGame}
SLOW = {"diagnose", "sensitivity", "moment_inequality_test", "robust_conf_int", "hybrid_conf_int"}


@cache
def fits(kind):
    def make(data, **weights):
        if kind == "players":
            return smi.ProbitGame.from_formula(["y ~ x + w", "d ~ z + w", "e ~ w"], data, **weights)
        return build(kind, data, **weights)

    return make(DATA, freq_weights="n").fit(), make(REPEATED).fit()


def cases():
    for kind, model in CLASSES.items():
        for owner, calls in ((model.results_class, OF_RESULTS), (model, OF_MODEL)):
            for name in sorted({*calls} & {*dir(owner)} - UNSUPPORTED.get(kind, set())):
                is_slow = name in SLOW and kind not in ("game", "triangular")
                is_slow |= kind in ("ar1", "any") or name == "robust_conf_region"
                marks = [pytest.mark.slow] * is_slow
                yield pytest.param(
                    kind, calls[name], id=f"{kind}-{owner.__name__}.{name}", marks=marks
                )


@pytest.mark.parametrize("kind", CLASSES)
def test_no_public_call_is_left_out(kind):
    for owner, calls in ((CLASSES[kind].results_class, OF_RESULTS), (CLASSES[kind], OF_MODEL)):
        public = {
            name for name, _ in inspect.getmembers(owner, inspect.isroutine) if name[0] != "_"
        }
        assert public - {*calls, *RANDOM, *OTHERS} == set()


@pytest.mark.parametrize(("kind", "call"), list(cases()))
def test_weights_equal_repeated_rows(kind, call):
    weighted, repeated = map(call, fits(kind))
    # With AR(1) shocks the integrals are right to six digits, and a search stops at those.
    rtol, atol = (1e-2, 1e-3) if kind == "ar1" else (1e-4, 1e-6)
    assert_allclose(weighted, repeated, rtol=rtol, atol=atol)


def test_resampling_spreads_alike():
    weighted, repeated = (results.bootstrap(200, rng=0)[1] for results in fits("triangular"))
    assert_allclose(weighted, repeated, rtol=0.25)
