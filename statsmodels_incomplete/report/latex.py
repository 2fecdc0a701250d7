"""LaTeX that pdflatex compiles without any package."""

import re
import unicodedata
from collections.abc import Collection, Sequence

# LaTeX has no command for these capitals, which look like Latin ones.
_LATIN_CAPITALS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_SYMBOLS = """≥geq ≤leq ≠neq ≈approx ≡equiv ±pm ×times ·cdot ∞infty √surd ∈in ∑sum ∏prod ∂partial
∆Delta ∼sim →rightarrow ←leftarrow ↑uparrow ↓downarrow λlambda ΛLambda µmu ςvarsigma ϕphi"""
_MATH = {pair[0]: pair[1:] for pair in _SYMBOLS.split()}
_TEXT = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater"}
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_SCRIPTS = {"<sub>": "_", "<super>": "^"}
_MINUS = re.compile(r"(?<![\w)\]-])-(?=\d)")
_RELATIONS = {" <= ": " ≤ ", " >= ": " ≥ ", " != ": " ≠ "}
_STARRED = re.compile(r"(.*\d)(\*+)")


def escaped(text: str, verbatim: Collection[str] = ()) -> str:
    """Return LaTeX that prints ``text`` as it is. Any part in ``verbatim`` is LaTeX already."""
    for code in sorted(verbatim, key=len, reverse=True):
        if code in text:
            return code.join(escaped(part, verbatim) for part in text.split(code))
    text = _MINUS.sub("−", unicodedata.normalize("NFC", text))
    for typed, symbol in _RELATIONS.items():
        text = text.replace(typed, symbol)
    parts: list[str] = []
    for character in text:
        if character in _ACCENTS and parts:
            parts[-1] = f"$\\{_ACCENTS[character]}{{\\mbox{{{parts[-1]}}}}}$"
        else:
            parts.append(_character(character))
    return "".join(parts)


def tabular(
    sections: Sequence[Sequence[Sequence[str]]], layout: str, verbatim: Collection[str] = ()
) -> str:
    """Return a table with a rule around each section of rows. Stars do not move their number."""

    def cell(text: str) -> str:
        starred = _STARRED.fullmatch(text)
        if starred is None:
            return escaped(text, verbatim)
        return f"{escaped(starred[1], verbatim)}\\rlap{{$^{{{starred[2]}}}$}}"

    lines = [f"\\begin{{tabular}}{{{layout}}}", r"\hline"]
    if any(_STARRED.fullmatch(text) for section in sections for row in section for text in row):
        # Three stars need more than the usual space between columns.
        lines.insert(0, r"\setlength{\tabcolsep}{9pt}")
    for section in sections:
        lines += [*(" & ".join(map(cell, row)) + r" \\" for row in section), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])


def _character(character: str) -> str:
    kind, _, code = unicodedata.decomposition(character).partition(" ")
    name = unicodedata.name(character, "").split()
    if character in "&%$#_{}":
        return "\\" + character
    if character in "[]*":
        return "{" + character + "}"
    if character in _TEXT:
        return f"\\text{_TEXT[character]}{{}}"
    if character in _MATH:
        return f"$\\{_MATH[character]}$"
    if kind in _SCRIPTS and " " not in code:
        return f"${{}}{_SCRIPTS[kind]}{{\\mbox{{\\scriptsize {_character(chr(int(code, 16)))}}}}}$"
    if name[:1] == ["GREEK"] and len(name) == 4 and name[2] == "LETTER":
        command = name[3].lower() if name[1] == "SMALL" else name[3].capitalize()
        return _LATIN_CAPITALS.get(character, f"$\\{command}$")
    return {"|": r"\textbar{}", "−": "$-$", "′": "$'$"}.get(character, character)
