"""Studies with awkward terms, and the model that a user would type for each row of a diagnosis."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .datasets import VARIANTS

INDEX = "I(index**2) + I(index**3)"
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "state"}}


def awkward(seed, units=130, periods=4):
    """k has three levels, and g is never 1 at the last. The column index is the user's own."""
    rng = np.random.default_rng([31, seed])
    count = units * periods
    x, z, u, v, w = rng.normal(size=(5, count))
    k, effect = rng.integers(3, size=count), np.repeat(rng.normal(size=units), periods)
    g = (rng.random(count) < 0.5) * (k < 2)
    d = 1 * (0.9 * z + 0.3 * x + 0.3 * u + v > 0)
    frame = {
        "y": 1 * (0.6 * x + 0.3 * (k - g) + 0.7 * effect + u > 0.3),
        "d": d,
        "e": 1 * (0.5 * x + w > 0),
        "x": x,
        "z": z,
        "k": k,
        "g": 1 * g,
        "id": np.repeat(np.arange(units), periods),
        "t": np.tile(2000 + np.arange(periods), units),
        "state": np.repeat(np.arange(units) % 40, periods),
        "weight": np.repeat(rng.uniform(0.5, 2, units), periods),
        "const": 1.0,
    }
    return pd.DataFrame(frame).reset_index()


@dataclass(frozen=True)
class Study:
    """A kind of model, with the terms of each outcome's equation."""

    kind: str
    terms: dict
    options: dict = field(default_factory=dict)

    @classmethod
    def of(cls, kind, controls, **options):
        family, _, own = VARIANTS[kind]
        terms = {"y": [*controls, "d"] if family == "triangular" else controls}
        if family != "panel":
            terms["d"] = ["z", *controls] if family == "triangular" else ["z"]
        if kind == "many":
            terms["e"] = ["x"]
        return cls(kind, terms, own | options)

    @property
    def family(self):
        return VARIANTS[self.kind][0]

    def from_formula(self, data):
        model = VARIANTS[self.kind][1]
        formulas = [f"{name} ~ {' + '.join(terms)}" for name, terms in self.terms.items()]
        options = {"sampling_weights": "weight", **self.options}
        if self.family == "game":
            return model.from_formula(formulas, data, **options)
        if self.family == "triangular":
            return model.from_formula(formulas[0], data, treatment=formulas[1], **options)
        return model.from_formula(formulas[0], data, groups="id", time="t", **options)

    def from_arrays(self, data):
        """The constant comes last, where no formula would put it."""
        model, options = (
            VARIANTS[self.kind][1],
            {"sampling_weights": data["weight"], **self.options},
        )
        exogs = [data[[*terms, "const"]] for terms in self.terms.values()]
        if self.family == "game":
            return model(data[list(self.terms)], exogs, **options)
        if self.family == "triangular":
            return model(data["y"], exogs[0], data["d"], exogs[1], **options)
        return model(data["y"], exogs[0], data["id"], data["t"], **options)

    def after(self, label, params):
        """Return the study that a label stands for. ``params`` are those of this one's fit."""
        if "=" in label:
            name, value = label.split("=")
            form = {"lags": {"initial": "wooldridge"}, "serial": {"initial": "heckman"}}
            return replace(self, options=self.options | form.get(name, {}) | {name: eval(value)})
        owner, term = re.fullmatch(r"(?:([yde])\.)?(.*)", label).groups()
        terms = dict(self.terms)
        for name in [owner] if owner else terms:
            written = self._powers(name, params) if term == INDEX else term
            # The last level has no row with g = 1, so a user has to leave that product out.
            written = "I(1 * (k == 1)):g" if {*term.split(":")} == {"C(k)", "g"} else written
            terms[name] = [*terms[name], written]
        return replace(self, terms=terms)

    def _powers(self, name, params):
        """Write the index out, without the treatment, the lag and the unit's effect."""
        prefix, parts = f"{name}." if len(self.terms) > 1 else "", []
        for column, value in params.items():
            own = (
                column.removeprefix(prefix)
                if column.startswith(prefix) or "." not in column
                else ""
            )
            if level := re.fullmatch(r"C\(k\)\[(?:T\.)?(\d)\]", own):
                parts.append(f"{value!r} * (k == {level[1]})")
            elif own in ("Intercept", "const", "x", "z", "g", "initial", "initial2"):
                parts.append(
                    f"{value!r} * {own}" if own not in ("Intercept", "const") else repr(value)
                )
        # Reading the lag keeps these out of a first equation, as a diagnosis does.
        index = " + ".join([*parts, *["0 * lag"] * ("beta" in params and self.family == "panel")])
        return f"I(({index})**2) + I(({index})**3)"


def reported(results, data):
    """What a paper would report, none of which depends on how terms are coded."""
    new = data.assign(x=data["x"] / 2, z=-data["z"])
    margins = results.margins().summary_frame()[["estimate", "std_err"]].sort_index()
    found = {"llf": results.llf, "margins": margins.drop("initial", errors="ignore")}
    found["predictions"] = results.predict(new).dropna()
    for name in ("average_treatment_effect", "local_average_effect", "state_dependence"):
        if hasattr(results, name):
            found[name] = getattr(results, name)().summary_frame()[["estimate", "std_err"]]
    if hasattr(results, "effect_bounds"):
        found["bounds"] = results.effect_bounds()
    if hasattr(results, "interaction_effects"):
        found["interaction"] = results.interaction_effects().estimate
    return found
