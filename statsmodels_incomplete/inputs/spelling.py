"""Our spelling of what users of Stata and R write, and the nearest word to a misspelt one."""

import difflib
import re
from collections.abc import Iterable

# Another program's word for an option, and the words of ours that may be meant.
_SYNONYMS = {
    **dict.fromkeys(("robust", "r", "vce(robust)", "sandwich", "white", "hetero"), ("HC0",)),
    **dict.fromkeys(("oim", "iid", "classical", "unadjusted", "conventional"), ("nonrobust",)),
    **dict.fromkeys(("cl", "crv1", "vce(cluster)"), ("cluster",)),
    **dict.fromkeys(("pr", "prob", "response", "atmeans"), ("mean",)),
    **dict.fromkeys(("xb", "link"), ("linear",)),
    **dict.fromkeys(("left", "lower", "negative", "<"), ("less",)),
    **dict.fromkeys(("right", "upper", "positive", ">"), ("greater",)),
    **dict.fromkeys(("omit", "na.omit", "listwise"), ("drop",)),
    "pu0": ("conditional",),
    "unconditional": ("mean",),
    "asobserved": ("overall",),
    "nr": ("newton",),
    "na.fail": ("raise",),
    "cluster": ("groups",),
    "fweight": ("freq_weights",),
    "pweight": ("sampling_weights",),
}
_NEGATIONS = ("non", "not", "no", "un", "in", "im", "ir", "dis", "anti", "fe")
_OPPOSITES = (
    ("min", "max"),
    ("one", "two"),
    ("lower", "upper"),
    ("least", "most"),
    ("pre", "post"),
)

_FUNCTIONS = {
    **{name: f"np.{name}(x)" for name in ("log", "log2", "log10", "log1p", "exp", "sqrt")},
    **{name: f"np.{name}(x)" for name in ("floor", "ceil", "sign", "sin", "cos")},
    **dict.fromkeys(("factor", "as.factor", "ordered", "i"), "C(g)"),
    **dict.fromkeys(("ifelse", "cond"), "np.where(condition, a, b)"),
    **dict.fromkeys(("as.numeric", "as.integer"), "I(1 * x)"),
    "ln": "np.log(x)",
    "asinh": "np.arcsinh(x)",
    "mean": "np.mean(x)",
    "sd": "np.std(x)",
    "pmin": "np.minimum(a, b)",
    "pmax": "np.maximum(a, b)",
    "poly": "x + I(x**2)",
    "ns": "cr(x, df=3, constraints='center')",
    "s": "bs(x, df=4)",
    "relevel": "C(g, Treatment('base'))",
    "interaction": "C(g):C(h)",
    "cut": "pd.cut(x, edges), with pandas imported as pd",
}
_LAGS = (
    "Formulas have no lags, leads or differences: compute the column first, as in "
    "data.groupby(unit)[x].shift(). The lagged outcome needs no term: the test adds it, and "
    "DynamicProbit estimates its effect. Its formulas take lag:x, and its lags= adds further lags."
)
_NO_TERM = {
    **dict.fromkeys(("lag", "lead", "diff", "L", "F", "D", "l", "f", "d"), _LAGS),
    "offset": "These models take no offset. Add the variable as a regressor.",
    "cluster": "Ask for clusters with fit(cov_type='cluster', cov_kwds={'groups': ...}).",
}
POWERS = "Write a power as I(x**2), and all interactions of two as (a + b + c)**2."
BARS = (
    "For a random effect, pass groups= to RandomEffectsProbit; for fixed effects, add C(year). "
    "In a condition, put each comparison in parentheses: I((a > 0) | (b > 0))."
)
_SYNTAX = {
    r"#": "Write c.x#c.x as I(x**2), a#b as a:b, a##b as a*b, and i.g as C(g).",
    r"\^": POWERS,
    r"\||&&": BARS,
    r"\bas\.factor\(": "Write C(g).",
    r"\b[LFD]\d*(\(.*\))?\.": _LAGS,
    r"\b(i|ib?\d*|\d+)\.[A-Za-z_(]": "Write i.g as C(g), and 2.g as I(g == 2).",
    r"%in%": "Write g.isin([...]).",
    r"!(?!=)": "Write 'not' as I(~x).",
    r"(^|[~+])\s*\.\s*($|[-+])": "A dot does not stand for the other columns. List them.",
    r"[-+*/]\s*\d": "Put arithmetic inside I(), as in I(x / 100).",
    r"`": "Write a name with spaces or symbols as Q('...').",
}


def suggestion(word: object, known: Iterable[object], synonyms: bool = False) -> str:
    """Return a sentence that offers the nearest known word, or nothing."""
    typed = str(word).strip().lower()
    by_lower = {str(name).strip().lower(): str(name) for name in known}
    close = difflib.get_close_matches(typed, by_lower, n=5)
    close = [name for name in close if not _opposed(typed, name)]
    if synonyms:
        foreign = difflib.get_close_matches(typed, _SYNONYMS, n=1, cutoff=0.8)
        if foreign and not _opposed(typed, foreign[0]):
            close[:0] = [name.lower() for name in _SYNONYMS[foreign[0]] if name.lower() in by_lower]
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""


def function_hint(name: str) -> str:
    """Say what to write for a function that we lack."""
    if name in _FUNCTIONS:
        return f"Write {_FUNCTIONS[name]}."
    return _NO_TERM.get(name, "Define or import it before you build the model.")


def prefix_hint(prefix: str, name: str) -> str | None:
    """Say what to write for Stata's ``prefix.name``, if that is what it is."""
    base = re.fullmatch(r"i?b(\d+)", prefix)
    if base:
        return f"Write C({name}, Treatment({base[1]}))."
    if prefix in ("i", "ibn"):
        return f"Write C({name})."
    if prefix == "c":
        return f"Write {name} alone: a column of numbers is continuous."
    return _LAGS if re.fullmatch(r"([LFDS]\d*)+", prefix, re.I) else None


def syntax_hint(text: str) -> str:
    """Say what to write for a formula that cannot be parsed."""
    hints = (hint for pattern, hint in _SYNTAX.items() if re.search(pattern, text))
    return next(hints, "Join terms with +, and write a name with spaces or symbols as Q('...').")


def _opposed(first: str, second: str) -> bool:
    def likeness(one: str, other: str) -> float:
        return difflib.SequenceMatcher(None, one, other).ratio()

    whole = likeness(first, second)
    for one, other in ((first, second), (second, first)):
        if any(a in one and b in other and a not in other for a, b in _OPPOSITES):
            return True
        for prefix in _NEGATIONS:
            rest = one.removeprefix(prefix).lstrip("-_ ")
            if one.startswith(prefix) and likeness(rest, other) > whole:
                return True
    return False
