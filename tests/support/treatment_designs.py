"""Treatments with skewed shocks, and their true effects and bounds from the potential outcomes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import statsmodels_incomplete as smi

_POPULATION = 2_000_000


@dataclass(frozen=True)
class Treatment:
    """D = 1{base + push + x + V > 0} and Y = 1{level + effect D + x + U > 0}.

    x sums the covariates to a spread of 0.5, and push the instruments to one of ``strength``, or
    half that if there is a single binary one. With ``skewed``, V is exponential and U loads on it.
    ``depends`` is the slope of a binary instrument's probit in the first covariate. With
    ``clusters``, the instrument and part of each shock are shared. With ``weighted``, rows with
    Y = D are sampled at a third of the others' rate. With ``compliers_succeed``, those whom the
    instrument moves have Y = 1 either way, so two of the instrument's inequalities bind.
    ``direct`` is the weight of push in the outcome's index, which makes the instrument invalid.
    """

    n: int = 2000
    effect: float = 0.5
    strength: float = 1.0
    base: float = -0.5
    level: float = -0.2
    covariates: int = 1
    instruments: int = 1
    continuous: bool = False
    judges: int = 0
    depends: float = 0.0
    one_sided: bool = False
    skewed: bool = True
    clusters: int = 0
    weighted: bool = False
    compliers_succeed: bool = False
    direct: float = 0.0

    def draw(self, rng):
        count = 3 * self.n if self.weighted else self.n
        groups = rng.integers(self.clusters, size=count) if self.clusters else np.arange(count)
        w, v, u = self._people(rng, groups)
        z, push = self._instruments(rng, groups, w)
        d = self._treated(push, w, v)
        data = pd.DataFrame({"y": self._outcome(d, push, w, v, u), "d": d, "group": groups})
        data = data.assign(**{f"w{j}": x for j, x in enumerate(w)})
        data = data.assign(**{f"z{j}": x for j, x in enumerate(z)})
        if not self.weighted:
            return data
        data["weight"] = np.where(data.y == data.d, 3.0, 1.0)
        return data[rng.random(count) < 1 / data.weight].head(self.n)

    def fit(self, data, kind=smi.TriangularProbit):
        controls = "".join(f" + w{j}" for j in range(self.covariates))
        names = "C(z0)" if self.judges else " + ".join(f"z{j}" for j in range(self.instruments))
        model = kind.from_formula(
            f"y ~ d{controls}",
            data,
            treatment=f"d ~ {names}{controls}",
            sampling_weights="weight" if self.weighted else None,
        )
        clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "group"}, "use_t": True}
        return model.fit(**(clustered if self.clusters else {}))

    @cached_property
    def truth(self):
        """The average and local effects and the bounds, from everyone at both instruments."""
        rng, everyone = np.random.default_rng(0), np.arange(_POPULATION)
        w, v, u = self._people(rng, everyone)
        push = self._instruments(rng, everyone, w)[1]
        low, high = np.quantile(push, [0.25, 0.75])
        if len(np.unique(push[:1000])) == 2:
            low, high = push.min(), push.max()
        elif self.judges or self.instruments > 1:
            low = high = push.mean()
        pushes = [rng.choice(push[flags], len(push)) for flags in (push >= high, push <= low)]
        d, dh, dl = (self._treated(p, w, v) for p in (push, *pushes))
        y1, y0 = (self._outcome(value, 0, w, v, u) for value in (1, 0))
        shift = np.mean((y1 - y0) * (dh - dl))
        lower, upper = (
            np.mean(y1 * dh - np.maximum(y0, dl)),
            np.mean(np.maximum(y1, 1 - dh) - y0 * (1 - dl)),
        )
        least = np.mean(y1 * d - np.maximum(y0, d))
        monotone = (shift, upper) if shift > 0 else (lower, shift) if shift < 0 else (0, 0)
        return {
            "average": np.mean(y1 - y0),
            "local": shift / np.mean(dh - dl) if self.strength else np.nan,
            "none": (least, least + 1),
            "instrument": (lower, upper),
            "monotone": monotone,
        }

    def _people(self, rng, groups):
        w = rng.standard_normal((self.covariates, len(groups)))
        v, e = rng.standard_normal((2, len(groups)))
        if self.skewed:
            v, e = rng.exponential(size=(2, len(groups))) - 1
        if self.clusters:
            shared = rng.standard_normal((2, groups.max() + 1))[:, groups]
            v, e = np.sqrt(0.9) * np.array([v, e]) + np.sqrt(0.1) * shared
        return w, v, 0.6 * v - 0.8 * e

    def _instruments(self, rng, groups, w):
        if self.judges:
            z = rng.integers(self.judges, size=(1, len(groups)))
            return z, self.strength * (z[0] / (self.judges - 1) - 0.5)
        z = rng.standard_normal((self.instruments, groups.max() + 1))[:, groups]
        if not self.continuous:
            z = 1.0 * (z + self.depends * w[:1].sum(axis=0) > 0)
        return z, self.strength * z.sum(axis=0) / np.sqrt(self.instruments)

    def _index(self, w):
        return 0.5 * w.sum(axis=0) / np.sqrt(max(self.covariates, 1))

    def _treated(self, push, w, v):
        eligible = push > 0 if self.one_sided else True
        return 1 * ((self.base + push + self._index(w) + v > 0) & eligible)

    def _outcome(self, d, push, w, v, u):
        y = self.level + self.effect * d + self.direct * push + self._index(w) + u > 0
        if self.compliers_succeed:
            y |= self._treated(self.strength, w, v) > self._treated(0, w, v)
        return 1 * y
