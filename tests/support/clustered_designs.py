"""Data whose shocks and regressors are shared within clusters, at any β.

Each design takes a generator and β, and returns a model. Every unit alone follows that model.
"""

import numpy as np
import pandas as pd
from scipy import special

import statsmodels_incomplete as smi

from .own_models import Substitutes


class Clusters:
    """``count`` clusters of ``size`` units, of the kind "one-way", "two-way" or "strata".

    With the kind "weights" the units are independent, and are sampled according to their outcome.
    """

    def __init__(self, count=100, size=20, kind="one-way"):
        self.kind, self.n = kind, count * size
        first = np.repeat(np.arange(count), size)
        self.labels = {"groups": first}
        self.groupings = [] if kind == "weights" else [first]
        if kind == "two-way":
            # The units of a cluster lie in four of the other grouping's.
            second = (first * 7 + np.arange(self.n) % 4 * 13) % count
            self.labels["groups"], self.groupings = (
                np.column_stack([first, second]),
                [first, second],
            )
        if kind == "strata":
            self.labels["strata"] = first // 4

    def normal(self, rng, share, shape=()):
        """Draw standard normals, with ``share`` of their variance common to a cluster."""
        own, count = rng.normal(size=(*shape, self.n)), len(self.groupings)
        shared = sum(rng.normal(size=(*shape, g.max() + 1))[..., g] for g in self.groupings)
        return np.sqrt(1 - share) * own + np.sqrt(share / count) * shared if count else own

    def frame(self, rng, outcome, **columns):
        """Return the units that are sampled, with the options of their model."""
        data = pd.DataFrame(columns)
        if self.kind != "weights":
            return data, {}
        weights = np.where(outcome, 1.0, 4.0)
        kept, periods = rng.random(self.n) < 1 / weights, len(data) // self.n
        data = data.assign(weight=np.repeat(weights, periods))[np.repeat(kept, periods)]
        return data, {"sampling_weights": "weight"}

    def fit(self, model):
        if self.kind == "weights":
            return model.fit()
        rows = {k: np.repeat(v, model.nobs // self.n, axis=0) for k, v in self.labels.items()}
        return model.fit(cov_type="cluster", cov_kwds=rows)


def treatment(clusters, rng, beta):
    x, z = clusters.normal(rng, 0.9, (2,))
    u, v = clusters.normal(rng, 0.4, (2,))
    d = 1.2 * z + 0.3 * x + v > 0
    y = 0.3 * d + 0.5 * x + beta * v + u > 0
    data, options = clusters.frame(rng, y, y=y, d=d, x=x, z=z)
    return smi.TriangularProbit.from_formula("y ~ d + x", data, treatment="d ~ z + x", **options)


def game(clusters, rng, beta, model=smi.BivariateProbitGame):
    """Where there are two equilibria, each is equally likely. β is not positive."""
    x = clusters.normal(rng, 0.9, (2,))
    alone = 0.2 + x + clusters.normal(rng, 0.4, (2,))
    always, ever = alone + beta > 0, alone > 0
    either = (ever & ~always).all(axis=0)
    first = rng.random(clusters.n) < 0.5
    y = np.where(either, [first, ~first], always | (ever & ~always[::-1]))
    data, options = clusters.frame(rng, y[0], y=y[0], d=y[1], x=x[0], z=x[1])
    return model.from_formula(["y ~ x", "d ~ z"], data, **options)


def own_game(clusters, rng, beta):
    return game(clusters, rng, beta, Substitutes)


def panel(clusters, rng, beta, periods=4):
    """The outcome before the first is from the long run under the first period's regressor."""
    x = clusters.normal(rng, 0.9, (periods,))
    index = -0.3 + 0.8 * x + 0.7 * clusters.normal(rng, 0.3)
    entry, exit_rate = special.ndtr(index[0]), special.ndtr(-index[0] - beta)
    y = [rng.random(clusters.n) < entry / (entry + exit_rate)]
    for latent in index + clusters.normal(rng, 0.4, (periods,)):
        y.append(latent + beta * y[-1] > 0)
    units, times = np.divmod(np.arange(clusters.n * periods), periods)
    columns = {"y": np.ravel(y[1:], "F"), "x": x.ravel("F"), "id": units, "t": times}
    data, options = clusters.frame(rng, y[1], **columns)
    return smi.RandomEffectsProbit.from_formula("y ~ x", data, groups="id", time="t", **options)
