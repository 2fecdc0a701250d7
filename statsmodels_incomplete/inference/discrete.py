"""When covariates take so few values that each can have a cell to itself."""

# Six dummies make this many cells. With more, each cell's noise costs more power, or precision,
# than telling the cells apart gains.
MOST_CELLS = 64
# Four outcomes then expect five cases each, which is the usual least for a count to be near normal.
ROWS_PER_CELL = 20


def most_cells(nobs: float) -> float:
    """Return how many distinct rows of covariates count as few, among so many observations."""
    return min(MOST_CELLS, nobs / ROWS_PER_CELL)
