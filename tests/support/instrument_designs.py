"""Instruments that are tangled with the covariates.

The treatment brings a 1 to a random share of the people, who would else have had a 0. So the
average effect and every local effect equal that share. The shocks are exponential.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_incomplete as smi


def product(rng, n):
    z, x = rng.integers(2, size=n), rng.uniform(-1.7, 1.7, n)
    return {"z": z, "x": x, "zx": z * x}, -0.8 + 0.3 * x + z * (1.1 + 0.4 * x), 0.9 * x


def square(rng, n):
    z, x = rng.integers(2, size=n), rng.normal(size=n)
    return {"z": z, "x": x, "x2": x**2}, -1 + z + 0.4 * x**2, 0.3 * x + 0.4 * x**2 - 0.5


def courts(rng, n, sizes=(4, 4, 4)):
    court_of = np.repeat(range(len(sizes)), sizes)
    leniency = np.concatenate([np.linspace(-0.6, 0.6, k) if k > 1 else [0] for k in sizes])
    judge, x = rng.integers(len(court_of), size=n), rng.normal(size=n)
    level = np.linspace(-0.7, 0.7, len(sizes))[court_of[judge]]
    columns = {"judge": judge, "court": court_of[judge], "x": x}
    return columns, leniency[judge] + level + 0.3 * x, level + (0.5 + level) * x


def lone_judges(rng, n):
    return courts(rng, n, (1, 4, 3, 1))


def two_directions(rng, n):
    z, g = rng.integers(2, size=(2, n))
    return {"z": z, "g": g}, np.where(g, 0.3 - 0.9 * z, -0.9 + 1.3 * z), 0.8 * g - 0.4


def turning(rng, n):
    z, x = 1 * (rng.random(n) < 0.3), rng.normal(size=n)
    return {"z": z, "x": x}, -0.3 + z * (0.3 + x), 0.7 * x


def two_turning(rng, n):
    (z, offer), (x, w) = 1 * (rng.random((2, n)) < 0.25), rng.normal(size=(2, n))
    return {"z": z, "offer": offer, "x": x, "w": w}, -0.3 + z * x + offer * (0.5 - w), 0.6 * (x + w)


def product_alone(rng, n):
    z, x = 1 * (rng.random(n) < 0.3), rng.normal(size=n)
    return {"z": z, "x": x}, -0.3 + z * x, 0.7 * x - 0.5


def skewed_turning(rng, n):
    z, x = rng.exponential(size=n), rng.normal(size=n)
    return {"z": z, "x": x}, -0.3 + z * (0.2 + 0.6 * x), 0.7 * x - 0.5


def following(rng, n):
    x, noise = rng.normal(size=(2, n))
    return {"z": x + 0.7 * noise, "x": x}, 0.7 * (x + 0.7 * noise) - 0.4 * x, 0.9 * x


def censored(rng, n):
    x, w, noise = rng.normal(size=(3, n))
    z = np.maximum(x + 0.5 * w + noise, 0)
    return {"z": z, "x": x, "w": w}, 0.8 * z - 0.6, 0.9 * x - 0.5


def counted(rng, n):
    x = rng.normal(size=n)
    z = rng.poisson(np.exp(0.6 * x))
    return {"z": z, "x": x}, 0.6 * z - 0.7, 0.9 * x - 0.5


def old_women(rng, n):
    (z, g), age = rng.integers(2, size=(2, n)), rng.integers(18, 65, n)
    both = g * (age > 40)
    return {"z": z, "g": g, "age": age, "both": both}, -0.7 + z + both, 1.2 * both - 0.5


def doses(rng, n):
    z, region, x = rng.integers(3, size=n), rng.integers(8, size=n), rng.normal(size=n)
    return {"z": z, "region": region, "x": x}, 0.6 * (z - 1) + 0.3 * x, 0.9 * x + 0.1 * region


def partly_eligible(rng, n):
    g, x = 1 * (rng.random(n) < 0.7), rng.normal(size=n)
    z = g * rng.integers(2, size=n)
    return {"z": z, "g": g, "x": x}, -0.8 + 1.2 * z + 0.3 * x, 0.6 * x - g


def skewed_ratio(rng, n):
    z, income, size = rng.integers(2, size=n), rng.lognormal(0, 0.6, n), rng.integers(1, 6, n)
    columns = {"z": z, "income": income, "size": size, "each": income / size, "ln": np.log(income)}
    return columns, -0.8 + z + 0.5 * columns["each"] + 0.3 * columns["ln"], columns["each"] - 0.5


@dataclass(frozen=True)
class Tangle:
    """``columns`` returns the data's columns, and the indices of the treatment and the outcome."""

    columns: object
    covariates: str
    instruments: str
    arrays: bool = False
    surveyed: bool = False

    def draw(self, rng, effect=0.0, n=3000):
        columns, pushed, level = self.columns(rng, n)
        v, e = rng.exponential(size=(2, n)) - 1
        d, helped = 1 * (pushed + v > 0), rng.random(n) < effect
        y = np.where(helped, d, level + 0.6 * v - 0.8 * e > 0)
        survey = {"site": rng.integers(60, size=n), "weight": rng.lognormal(0, 0.5, n)}
        return pd.DataFrame({"y": y, "d": d, **columns, **survey})

    def fit(self, data):
        if self.arrays:
            w, z = (text.split(" + ") for text in (self.covariates, self.instruments))
            exog, causes = (sm.add_constant(data[names].to_numpy()) for names in (["d", *w], z))
            return smi.TriangularProbit(data.y.to_numpy(), exog, data.d.to_numpy(), causes).fit()
        model = smi.TriangularProbit.from_formula(
            f"y ~ d + {self.covariates}",
            data,
            treatment=f"d ~ {self.instruments}",
            sampling_weights="weight" if self.surveyed else None,
        )
        clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}, "use_t": True}
        return model.fit(**(clustered if self.surveyed else {}))


TANGLES = {
    "hand-made product": Tangle(product, "x", "z + x + zx"),
    "product in arrays": Tangle(product, "x", "z + x + zx", arrays=True),
    "hand-made square": Tangle(square, "x", "z + x + x2"),
    "judges within courts": Tangle(courts, "C(court) + x", "C(judge) + x"),
    "two directions": Tangle(two_directions, "g", "z * g"),
    "follows a covariate": Tangle(following, "x", "z + x"),
    "censored, and follows": Tangle(censored, "x + w", "z + x + w"),
    "a count that follows": Tangle(counted, "x", "z + x"),
    "a hand-made dummy": Tangle(old_women, "age + g", "z + age + g + both"),
    "turns along a covariate": Tangle(turning, "x", "z * x"),
    "two that turn": Tangle(two_turning, "x + w", "(z + offer) * (x + w)"),
    "a product alone": Tangle(product_alone, "x", "x + z:x"),
    "skewed, and turns": Tangle(skewed_turning, "x", "z * x"),
    "courts with one judge": Tangle(lone_judges, "C(court) + x", "C(judge) + x"),
    "three doses": Tangle(doses, "C(region) + x", "z + C(region) + x"),
    "some are not eligible": Tangle(partly_eligible, "g + x", "z + g + x"),
    "a ratio and a logarithm": Tangle(
        skewed_ratio, "income + size", "z + income + size + each + ln", arrays=True
    ),
    "judges, clusters and weights": Tangle(courts, "C(court) + x", "C(judge) + x", surveyed=True),
}
