"""Reading the terms that a user adds to a fit, or drops from it."""

from collections.abc import Iterator, Mapping, Sequence

from ..data.terms import Scope, no_such_term
from ..estimation.request import Change, Request
from ..exceptions import DataError
from ..formulas.expressions import is_among, sum_of, terms_in
from ..inputs import Options, Terms
from ..inputs.arguments import check_keys


def read_change(
    request: Request, add: Terms, drop: Terms, options: Options, scope: Scope
) -> Change:
    """Find the equations that each term is meant for."""
    names = request.sample.equation_names[: len(request.equations())]
    added, dropped = dict[int, list[str]](), dict[int, list[str]]()
    for number, text in _pieces("add", add, names):
        for equation, code in request.placed(text, number, scope).items():
            added.setdefault(equation, []).append(code)
    for number, text in _pieces("drop", drop, names):
        for equation, code in _found(request, text, number):
            dropped.setdefault(equation, []).append(code)
    return Change(_joined(added), _joined(dropped), options, scope)


def _joined(codes: Mapping[int, list[str]]) -> dict[int, str]:
    return {number: " + ".join(own) for number, own in codes.items()}


def _found(request: Request, text: str, number: int | None) -> Iterator[tuple[int, str]]:
    """Yield each term with every equation that has it, or with the one that was named."""
    equations = dict(enumerate(request.equations()))
    equations = equations if number is None else {number: equations[number]}
    spelt = {j: terms_in(request.code(text, j)) for j in equations}
    for terms in zip(*spelt.values(), strict=True):
        pairs = zip(equations, terms, strict=True)
        found = [(j, sum_of([term])) for j, term in pairs if is_among(term, equations[j].terms)]
        if not found:
            raise no_such_term(terms[0], list(equations.values()))
        yield from found


def _pieces(argument: str, given: Terms, names: Sequence[str]) -> Iterator[tuple[int | None, str]]:
    """Yield runs of terms, each with the number of the equation that it names, or None."""
    if isinstance(given, Mapping):
        check_keys(argument, given, names)
        for name, terms in given.items():
            yield from ((names.index(name), text) for _, text in _pieces(argument, terms, ()))
        return
    texts = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(
        isinstance(t, str) and t.strip() for t in texts
    ):
        raise DataError(
            f"{argument} must be terms such as 'I(x**2)' or 'y.x:w', or a list of those, not "
            f"{given!r}."
        )
    for text in texts:
        yield from _by_prefix(text, names)


def _by_prefix(text: str, names: Sequence[str]) -> list[tuple[int | None, str]]:
    """Split text where a term begins with an equation's name, which holds until the next one."""
    runs: list[tuple[int | None, str]] = []
    number, start, depth = None, 0, 0
    for place, letter in enumerate(f"+{text}"):
        depth += (letter in "([{") - (letter in ")]}")
        rest = text[place:].lstrip()
        named = [name for name in names if rest.startswith(f"{name}.")]
        if letter == "+" and not depth and place >= start and named:
            name = max(named, key=len)
            runs += [(number, text[start : place - 1])] if place else []
            number, start = names.index(name), len(text) - len(rest) + len(name) + 1
    return [(own, terms.strip()) for own, terms in (*runs, (number, text[start:]))]
