"""The columns by which new rows set what a model would otherwise construct, such as a lag."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ...inputs.containers import named_column
from ...report.notes import Caveat


@dataclass(frozen=True, eq=False)
class Overrides:
    """A column of the new ``frame`` overrides the model's own only if the fitted frame lacked it.

    The others are the ``namesakes``. ``fitted`` is that frame, unless the data were removed.
    The ``caveats`` grow as columns are asked for.
    """

    frame: pd.DataFrame
    namesakes: Collection[str]
    fitted: pd.DataFrame | None
    caveats: list[Caveat] = field(default_factory=list)

    def column(self, titles: Sequence[str], needs: Collection[Hashable]) -> pd.Series | None:
        """Return a column by any of its ``titles``, or None if the model is to construct it.

        That ``needs`` some columns. Rows without them can only mean a namesake to be the model's.
        """
        present = [title for title in titles if title in self.frame.columns]
        if not present:
            return None
        title = next((title for title in present if title not in self.namesakes), present[0])
        if title not in self.namesakes:
            return named_column(self.frame, title)
        lacking = [name for name in needs if name not in [*self.frame, *self.frame.index.names]]
        unused = f"The fitted data had a column {title!r} that the model did not use"
        if lacking:
            text = f"{unused}. These rows lack {lacking}, so it is taken for the model's own here."
            self.caveats.append(Caveat(text, "If it is another variable, add those columns."))
            return named_column(self.frame, title)
        if self._was_changed(title):
            text = f"{unused}, so its new values are ignored."
            advice = f"To set the model's own {title}, fit without that column."
            self.caveats.append(Caveat(text, advice))
        return None

    def _was_changed(self, title: str) -> bool:
        """Say whether these are rows of the fitted frame, in which a column has other values."""
        if self.fitted is None or title not in self.fitted.columns:
            return False
        old, new = (named_column(frame, title) for frame in (self.fitted, self.frame))
        labels, wanted = self.fitted.index, self.frame.index
        if not wanted.equals(labels):
            if not labels.is_unique or (rows := labels.get_indexer(wanted)).min(initial=0) < 0:
                return False
            old = old.iloc[rows]
        codes, _ = pd.factorize(pd.concat([old.astype(object), new.astype(object)]))
        before, after = codes.reshape(2, -1)
        return bool((before != after).any())
