"""A file of finished replications, from which an interrupted study resumes."""

import json
from pathlib import Path
from typing import Any

from ..exceptions import DataError

_KIND = "statsmodels-incomplete checkpoint 1"


class Checkpoint:
    """One line of JSON for the study, and then one for each replication as it ends.

    Unless the user ``seeded`` the study, it takes over the entropy of the file.
    """

    def __init__(self, path: Any, study: str, entropy: int, seeded: bool) -> None:
        self._path = Path(path)
        self.entropy = entropy
        self.finished: dict[int, Any] = {}
        content = self._path.read_bytes() if self._path.exists() else b""
        if not content:
            self._append({"kind": _KIND, "study": study, "entropy": entropy})
            return
        *lines, unfinished = content.split(b"\n")
        try:
            header, *records = map(json.loads, lines)
            matches = (header["kind"], header["study"]) == (_KIND, study)
            self.finished = dict(records)
        except (ValueError, KeyError, TypeError) as error:
            raise DataError(
                f"{path} is not a checkpoint of monte_carlo. Choose another path."
            ) from error
        if not matches or (seeded and header["entropy"] != entropy):
            raise DataError(
                f"{path} belongs to a study with another model, settings or seed. Repeat that "
                "call, or choose another path."
            )
        self.entropy = header["entropy"]
        if unfinished:
            with self._path.open("r+b") as file:
                file.truncate(len(content) - len(unfinished))

    def record(self, number: int, outcome: Any) -> None:
        """Add one replication."""
        self._append([number, outcome])

    def _append(self, entry: Any) -> None:
        with self._path.open("a", encoding="utf-8", newline="\n") as file:
            file.write(json.dumps(entry) + "\n")
