"""Our speed against the peers', in one run. `make bench` runs it on one core."""

import cProfile
import pstats
import subprocess
import sys
import tracemalloc
from functools import partial
from itertools import chain, combinations

import numpy as np
import pandas as pd
from scipy import special, stats

import statsmodels_incomplete as smi
from benchmarks.common import SEED, fastest, run, show, taking_turns
from benchmarks.speed import peers, samples

OURS = """
import statsmodels_incomplete as smi
def tested(results):
    results.score_test_incompleteness()
    return results.llf
"""
GPBOOST = """
import gpboost
def laplace():
    model = gpboost.GPModel(group_data=unit, likelihood="bernoulli_probit", num_parallel_threads=1)
    model.fit(y=y, X=x)
    model.get_coef(std_err=True)
    return -model.get_current_neg_log_likelihood()
"""


def build(name, data):
    return eval(samples.MODELS[name][1], {"smi": smi, **data})


def exact_loglike(name, data, params):
    """Evaluate the likelihood at our estimates by other means than the package's."""
    sign = 2 * data["y"] - 1
    if name == "panel":
        grid, step = np.linspace(-9, 9, 361, retstep=True)
        z = sign[:, None] * ((data["x"] @ params[:-1])[:, None] + params[-1] * grid)
        terms = special.log_ndtr(z).reshape(-1, 8, len(grid)).sum(axis=1) + stats.norm.logpdf(grid)
        return (special.logsumexp(terms, axis=1) + np.log(step)).sum()
    if name == "triangular":
        treated = (2 * data["d"] - 1) * (data["z"] @ params[5:])
        return special.log_ndtr([sign * (data["x"] @ params[:5]), treated]).sum()
    h, k = sign.T * [data["x"] @ params[:4], data["z"] @ params[4:8]]
    rho = sign.prod(axis=1) * params[-1]
    root = np.sqrt(1 - rho**2)
    owen = special.owens_t(h, (k - rho * h) / (h * root)) + special.owens_t(
        k, (h - rho * k) / (k * root)
    )
    return np.log((special.ndtr(h) + special.ndtr(k)) / 2 - owen - (h * k < 0) / 2).sum()


def contenders(name, data):
    """Return each peer, and whether our time against it includes the test."""
    frame = pd.concat([pd.DataFrame(v).add_prefix(k) for k, v in data.items()], axis=1)
    if name == "panel":
        probit = "probit y0 const x1 x2 x3 x4 --random-effects --quadpoints=32"
        formula = "y0 ~ x1 + x2 + x3 + x4 + (1 | unit0)"
        return [
            (
                "gretl, 32 points",
                True,
                lambda: peers.gretl(frame, "setobs 8 1:1 --stacked-time-series", probit),
            ),
            ("lme4, 12 points", True, lambda: peers.lme4(frame, formula, 12)),
            ("gpboost, Laplace", False, lambda: peers.python(data, GPBOOST, "laplace()")),
        ]
    if name == "game":
        biprobit = "biprobit y0 y1 const x1 x2 x3 ; const z1 z2 z3"
        return [("gretl biprobit", True, lambda: peers.gretl(frame, "", biprobit))]
    work = "Probit(y, x).fit(disp=0).llf + Probit(d, z).fit(disp=0).llf"
    setup = "from statsmodels.api import Probit"
    return [("two statsmodels Probits", True, lambda: peers.python(data, setup, work))]


def against_peers(options):
    rows = []
    for name, size in (("panel", 40_000), ("game", 100_000), ("triangular", 1_000_000)):
        draw, model = samples.MODELS[name]
        data = draw(np.random.default_rng(SEED), size)
        exact = exact_loglike(name, data, build(name, data).fit().params.to_numpy())
        ours = {
            True: peers.python(data, OURS, f"tested({model}.fit())"),
            False: peers.python(data, OURS, f"{model}.fit().llf"),
        }
        for peer, with_test, measure in contenders(name, data):
            try:
                theirs, our = measure(), ours[with_test]
            except peers.AbsentError:
                print(f"Skipped {peer}: it is not installed.")
                continue
            errors = [f"{abs(program[1] - exact):.0e}" for program in (our, theirs)]
            rows.append(
                {
                    "Work": f"{name}, {size:,} rows, " + ("fit and test" if with_test else "fit"),
                    "Peer (fit alone)": peer,
                    "Ours (s)": f"{our[0]:.3f}",
                    "Peer (s)": f"{theirs[0]:.3f}",
                    "Speed ratio": f"{theirs[0] / our[0]:.1f}",
                    "Peak MB, ours / peer": f"{our[2]:.0f} / {theirs[2]:.0f}",
                    "Log-likelihood error, ours / peer": " / ".join(errors),
                }
            )
    show("Against the peers", rows)


def complete_models(options):
    rng = np.random.default_rng(SEED)
    panel, treated = samples.dynamic_frame(rng, 40_000), samples.recursive_frame(rng, 100_000)
    setup = "setobs 8 1:1 --stacked-time-series\nseries lag = y(-1)\n"
    setup += "series y0 = pmax(y * (period == 0))"
    probit = "probit y const x1 x2 x3 x4 y0 lag --random-effects --quadpoints=32"
    biprobit = "biprobit y d const d x1 x2 x3 ; const x1 x2 x3 x4"
    ours = {
        name: min(fastest(partial(fit, frame), 5)[0] for _ in "12")
        for name, fit, frame in (
            ("Wooldridge", samples.wooldridge, panel),
            ("Heckman", samples.heckman, panel),
            ("Recursive", samples.recursive, treated),
        )
    }
    rows = [
        {
            "Work": "Heckman, 5,000 × 8",
            "Peer": "our Wooldridge",
            "Speed ratio": f"{ours['Wooldridge'] / ours['Heckman']:.2f}",
        }
    ]
    for name, fit, frame, script in (
        ("Wooldridge", samples.wooldridge, panel, (setup, probit)),
        ("Recursive", samples.recursive, treated, ("", biprobit)),
    ):
        try:
            seconds, llf, _ = peers.gretl(frame, *script)
        except peers.AbsentError:
            print("Skipped gretl: it is not installed.")
            continue
        rows.append(
            {
                "Work": f"{name}, {len(frame):,} rows",
                "Peer": "gretl",
                "Speed ratio": f"{seconds / ours[name]:.1f}",
                "Ours (s)": f"{ours[name]:.3f}",
                "Peer (s)": f"{seconds:.3f}",
                "Our log-likelihood less theirs": f"{fit(frame).llf - llf:.0e}",
            }
        )
    show("The complete models, from formulas", rows)

    rows = []
    for fit, draw in (
        (samples.wooldridge, samples.dynamic_frame),
        (samples.heckman, samples.dynamic_frame),
        (samples.recursive, samples.recursive_frame),
        (samples.entry, samples.entry_frame),
    ):
        sizes = (10_000, 100_000) if fit is samples.entry else (40_000, 400_000)
        small, large = taking_turns([partial(fit, draw(rng, size)) for size in sizes], 2)
        rows.append(
            {
                "Model": fit.__name__,
                "Rows": f"{sizes[0]:,}",
                "Seconds": f"{small:.2f}",
                "Growth for ten times": f"{large / small:.1f}",
            }
        )
    show("Scale of the complete models", rows)


def fit_and_test(name, data):
    return build(name, data).fit().score_test_incompleteness()


def game_profile(options):
    data, profile = samples.game(np.random.default_rng(SEED), 100_000), cProfile.Profile()
    fit_and_test("game", data)
    for _ in range(10):
        profile.runcall(fit_and_test, "game", data)
    found = pstats.Stats(profile).get_stats_profile()
    rows = [
        {"Function": name, "Share": f"{found.func_profiles[name].cumtime / found.total_tt:.0%}"}
        for name in ("build", "fit", "score_test", "dependence", "_cdf_and_pdf", "cross")
    ]
    show("Where the game's time goes, with what each function calls", rows)


def memory_ratio(name, data):
    tracemalloc.start()
    fit_and_test(name, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / sum(data[key].nbytes for key in "xz" if key in data)


def scaling(options):
    rows, sizes = [], [options.rows // 100, options.rows // 10, options.rows]
    for name, (draw, _) in samples.MODELS.items():
        drawn = [draw(np.random.default_rng(SEED), size) for size in sizes]
        small, middle, large = (partial(fit_and_test, name, data) for data in drawn)
        # Short runs on both sides of the long one meet the same state of the machine.
        times = taking_turns([small, middle] * 3 + [large] + [small, middle] * 3, 3)
        seconds = np.append(np.delete(times, 6).reshape(-1, 2).mean(axis=0), times[6])
        rows.append(
            {
                "Model": name,
                **{
                    f"{size:,} rows (s)": f"{s:.2f}" for size, s in zip(sizes, seconds, strict=True)
                },
                "Growth": ", ".join(f"{ratio:.1f}" for ratio in seconds[1:] / seconds[:-1]),
                "Peak memory / design": ", ".join(f"{memory_ratio(name, d):.1f}" for d in drawn),
            }
        )
    show("Scale", rows)


def pairs(options):
    try:
        import cvxpy as cp
    except ImportError:
        print("Skipped the least favourable pair: CVXPY is not installed.")
        return
    rng = np.random.default_rng(SEED)
    sets = [
        frozenset(s) for s in chain.from_iterable(combinations(range(4), k) for k in (1, 2, 3, 4))
    ]
    members = np.array([[y in event for y in range(4)] for event in sets[:-1]], dtype=float)
    within = np.array([[s <= event for s in sets] for event in sets[:-1]], dtype=float)
    rows = []
    for label, n_sets in (("complete", 4), ("incomplete", 15)):
        masses = [rng.dirichlet(np.ones(size), 10_000).T for size in (n_sets, 15)]
        laws = [dict(zip(sets, mass, strict=False)) for mass in masses]
        ours = partial(smi.least_favorable_pair, *laws)

        densities, floors = cp.Variable((2, 4), nonneg=True), cp.Parameter((2, 14))
        program = cp.Problem(
            cp.Minimize(cp.sum(cp.rel_entr(densities[0] + densities[1], densities[0]))),
            [cp.sum(densities, axis=1) == 1, densities @ members.T >= floors],
        )

        def solve(masses=masses, program=program, floors=floors):
            values = []
            for problem in range(200):
                floors.value = np.array([within[:, : len(m)] @ m[:, problem] for m in masses])
                values.append(program.solve())
            return np.array(values)

        pair, values = ours(), solve()
        seconds, peer = taking_turns([ours, solve], 30)
        both = (pair.null + pair.alternative)[:200]
        gap = np.abs((both * np.log(both / pair.null[:200])).sum(axis=1) - values).max()
        rows.append(
            {
                "Null": label,
                "Ours (µs a problem)": f"{seconds * 100:.2f}",
                "CVXPY (µs a problem)": f"{peer * 5000:.0f}",
                "Speed ratio": f"{peer / 200 / (seconds / 10_000):.0f}",
                "Largest gap in the objective": f"{gap:.0e}",
            }
        )
    show("Least favourable pairs of 10,000 four-outcome problems", rows)


def importing(options):
    modules = ("statsmodels_incomplete", "statsmodels.base.model", "statsmodels.api")
    commands = ([sys.executable, "-c", f"import {module}"] for module in modules)
    seconds = taking_turns([partial(subprocess.check_call, call) for call in commands], 10)
    rows = [
        {"Against": module, "Ours / theirs": f"{seconds[0] / theirs:.2f}"}
        for module, theirs in zip(modules[1:], seconds[1:], strict=True)
    ]
    show("Import time", rows)


if __name__ == "__main__":
    parts = {
        "peers": against_peers,
        "game": game_profile,
        "complete": complete_models,
        "scale": scaling,
        "pairs": pairs,
        "import": importing,
    }
    run(__doc__, parts, rows=10_000_000)
