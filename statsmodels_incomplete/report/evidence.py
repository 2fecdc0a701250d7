"""How much evidence it takes to warn. Every check of a user's data shares these limits."""

# A check warns at this p-value. An analysis runs up to ten checks that nobody asked for, so chance
# alone then warns in at most one analysis of twenty.
STRONG_EVIDENCE = 0.005

# Instruments, or the regressors that only a rival has, are weak below this F statistic. It is the
# rule of Staiger and Stock (1997), at which their bias is about a tenth of that without them.
WEAK_F = 10.0

# A sum of fewer independent terms than this, be they units or clusters, can be far from normal.
FEWEST_FOR_NORMAL = 30
