"""How much evidence it takes to warn. Every check of a user's data shares these limits."""

from collections.abc import Iterator

from scipy import special

from .notes import Caveat, Note

# A check warns at this p-value. An analysis runs up to ten checks that nobody asked for, so chance
# alone then warns in at most one analysis of twenty.
STRONG_EVIDENCE = 0.005
# The same, for the z of a one-sided check.
STRONG_Z = float(-special.ndtri(STRONG_EVIDENCE))
# Weaker evidence is a note in the summary, down to the level at which a reader would test.
USUAL_LEVEL = 0.05

# Instruments, or the regressors that only a rival has, are weak below this F statistic. It is the
# rule of Staiger and Stock (1997), at which their bias is about a tenth of that without them.
WEAK_F = 10.0

# A sum of fewer independent terms than this, be they units or clusters, can be far from normal.
FEWEST_FOR_NORMAL = 30


def by_strength(pvalue: float, finding: Caveat) -> Iterator[Note]:
    """Yield a check's finding as a warning, as a note or not at all, as its p-value deserves."""
    if pvalue <= STRONG_EVIDENCE:
        yield finding
    elif pvalue <= USUAL_LEVEL:
        yield finding.as_note()
