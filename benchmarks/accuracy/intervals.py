"""Coverage and cost of the moment-inequality procedures, at a nominal 95%."""

import time
from functools import partial

import numpy as np

import statsmodels_incomplete as smi
from benchmarks.common import SEED, run, show
from statsmodels_incomplete.estimation.replication import replicate
from statsmodels_incomplete.inference.intervals.moments import interval, kms
from statsmodels_incomplete.inference.intervals.moments.system import Moments, draw_multipliers
from statsmodels_incomplete.simulation.designs import game_design
from tests.support import known_set


class Uncalibrated(kms.CalibratedProjection):
    """The projection of a confidence set for all of θ, which allows no step λ."""

    def critical_value(self, x):
        largest = self.programmes(x).noise.max(axis=1, initial=0)
        return np.sort(largest)[-int(self.alpha * (len(largest) + 1))]


def repeat(task, count, options):
    return np.array([value for _, value in replicate(task, range(count), SEED, options.jobs)])


def rate(flags):
    return f"{np.mean(flags):.3f} ({np.std(flags) / np.sqrt(len(flags)):.3f})"


def fitted(design, beta, selection, rng):
    model = design(rng)
    entered = model.simulate(design.params, beta, selection, rng)
    return smi.BivariateProbitGame(entered, model.exogs, correlated=False).fit()


def known_interval(name, method, rng):
    interval.PROCEDURES["uncalibrated"] = Uncalibrated
    problem = known_set.problem(rng.multinomial(4000, known_set.shares()))
    found = interval.robust_interval(
        problem, known_set.target(name), method, 0.05, 999, rng, 1, False
    )
    return *found, found.status != "ok"


def known(options):
    rows = []
    for name, ends in known_set.IDENTIFIED.items():
        for method in ("kms", "bcs", "uncalibrated"):
            lower, upper, flagged = repeat(
                partial(known_interval, name, method), options.replications, options
            ).T
            covers = [rate((lower <= end) & (end <= upper)) for end in ends]
            rows.append(
                {
                    "Parameter": name,
                    "Method": method,
                    "Covers lower end": covers[0],
                    "Covers upper end": covers[1],
                    "Mean length": f"{np.nanmean(upper - lower):.4f}",
                    "Flagged": int(flagged.sum()),
                }
            )
    show(f"A known identified set, n = 4,000, {options.replications} replications", rows)


def moment_rejects(rng):
    return (
        fitted(game_design(), 0, "random", rng).moment_inequality_test(n_draws=299, rng=rng).reject
    )


def size(options):
    count = 5 * options.replications
    show(
        f"The moment test in G1, {count:,} replications",
        [{"Size": rate(repeat(moment_rejects, count, options))}],
    )


def least_cpu(work, repeats=3):
    """Return the least CPU time of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def cost(options):
    rng = np.random.default_rng(SEED)
    problem = known_set.problem(rng.multinomial(4000, known_set.shares()))
    moments = Moments(problem, problem.boxes()[0], draw_multipliers(problem, 999, rng))
    procedure, x = (
        kms.CalibratedProjection(moments, np.eye(5)[0], 0.05),
        known_set.TRUTH / moments.scales,
    )
    ours, value = least_cpu(lambda: procedure.critical_value(x), 10)
    plain, values = least_cpu(lambda: known_set.one_by_one(procedure.programmes(x)))
    row = {"Ours (ms)": f"{1e3 * ours:.1f}", "linprog for each draw (ms)": f"{1e3 * plain:.0f}"}
    row |= {
        "Speed ratio": f"{plain / ours:.0f}",
        "Difference": f"{abs(value - np.sort(values)[-50]):.0e}",
    }
    show("One calibrated critical value, 999 draws", [row])

    rows = []
    for method in ("kms", "bcs"):
        seconds = []
        for n in (10_000, 1_000_000):
            fits = [fitted(game_design(n, (0.5, 0.5), True), -0.8, "random", rng) for _ in range(5)]
            work = [partial(results.robust_conf_int, "y1.x1", method, SEED) for results in fits]
            seconds.append(np.mean([least_cpu(job, 1)[0] for job in work]))
        small, large = seconds
        rows.append(
            {
                "Method": method,
                "n = 10,000 (s)": f"{small:.2f}",
                "n = 1,000,000 (s)": f"{large:.2f}",
                "Ratio": f"{large / small:.2f}",
            }
        )
    show("One interval with discrete covariates, mean of five samples", rows)


if __name__ == "__main__":
    parts = {"known": known, "size": size, "cost": cost}
    run(__doc__, parts, replications=400, jobs=2)
