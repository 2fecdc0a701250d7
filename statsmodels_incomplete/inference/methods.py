"""The forms of the score test."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..inputs.arguments import check_choice


@dataclass(frozen=True)
class Method:
    """A score, and how its statistic is formed.

    A ``published`` method takes the other parameters as known: it uses the raw score, its outer
    product with a ridge, and a cone on the score itself. A method with ``own_null`` does not rest
    on the fitted model: it says there what it assumes, and its variance is an outer product.
    One that ``alters_score`` is efficient against another model of selection. One that is
    ``scaled_to_beta`` has scores whose means are their variances times β, so its cone is on them.
    """

    name: str
    published: bool = False
    own_null: str | None = None
    alters_score: bool = False
    scaled_to_beta: bool = False

    @property
    def restricts_score(self) -> bool:
        """Whether the signs of the alternative are those of the score g, and not of V⁻¹g."""
        return self.published or self.scaled_to_beta


EFFICIENT = Method("efficient")
PUBLISHED = Method("chen-kaido", published=True)


def read_method(name: str, methods: Sequence[Method], argument: str = "method") -> Method:
    """Return the one of a model's ``methods`` that has this name."""
    by_name = {method.name: method for method in methods}
    return by_name[check_choice(argument, name, list(by_name))]
