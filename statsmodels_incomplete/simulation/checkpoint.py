"""A file of finished replications, from which an interrupted study resumes."""

import json
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from ..exceptions import DataError
from ..storage.files import write_bytes

_KIND = "statsmodels-incomplete checkpoint 1"

# For each β and method: whether the test rejected and whether it warned, or None if it failed.
Replication: TypeAlias = list[list[bool] | None]


class Fingerprint(NamedTuple):
    """What tells studies apart.

    ``settings`` and ``structure`` are digests of what must be equal. ``inputs`` and ``trial`` hold
    numbers that the study is given and that its code gives, which another machine or release may
    round differently. ``study`` digests the settings with every digit of the inputs, and stands in
    for both in the files of releases before 0.5. Release 0.1 recorded nothing else, and 0.2 had the
    ``bare_structure``, without what a panel derives from its data.
    """

    study: str
    structure: str
    trial: list[float]
    settings: str
    inputs: list[float]
    bare_structure: str

    def matches(self, other: "Fingerprint") -> bool:
        """Say whether a stored fingerprint agrees with another, but for rounding."""
        return (
            self.settings == other.settings
            and self.structure in (other.structure, other.bare_structure)
            and _agree(self.trial, other.trial, rtol=1e-5, atol=1e-7)
            and _agree(self.inputs, other.inputs, rtol=1e-6, atol=1e-6)
        )


class Checkpoint:
    """One line of JSON for the study, and then one for each replication as it ends.

    Unless the user ``seeded`` the study, it takes over the entropy of the file. The file of an
    earlier release may not show that it is of this study. It is then not ``vouched`` for, and
    ``same_digits`` says whether it is at least known to have the same settings and inputs.
    """

    def __init__(
        self, path: str | PathLike[str], fingerprint: Fingerprint, entropy: int, seeded: bool
    ) -> None:
        self._path, self._fingerprint = Path(path), fingerprint
        self.entropy, self.vouched, self.same_digits = entropy, True, True
        self.finished: dict[int, Replication] = {}
        content = self._path.read_bytes() if self._path.exists() else b""
        if not content:
            self._append(self._header())
            return
        *lines, unfinished = content.split(b"\n")
        try:
            header, *records = map(json.loads, lines)
            kind, self.entropy, self.finished = header["kind"], header["entropy"], dict(records)
            stored = fingerprint._replace(
                **{n: header[n] for n in header.keys() & fingerprint._fields}
            )
            self.same_digits = header["study"] == fingerprint.study
        except (ValueError, KeyError, TypeError) as error:
            raise DataError(
                f"{path} is not a checkpoint of monte_carlo. Choose another path."
            ) from error
        if kind != _KIND or not stored.matches(fingerprint) or (seeded and self.entropy != entropy):
            raise self.refusal()
        self.vouched = "inputs" in header or ("trial" in header and self.same_digits)
        if unfinished:
            with self._path.open("r+b") as file:
                file.truncate(len(content) - len(unfinished))

    def adopt(self) -> None:
        """Give the file this study's whole fingerprint, so that no other study can add to it."""
        entries = [self._header(), *self.finished.items()]
        write_bytes("".join(map(_line, entries)).encode(), self._path)

    def refusal(self) -> DataError:
        """Return the error for a file of another study."""
        return DataError(
            f"{self._path} belongs to a study with another model, data, settings or seed. Repeat "
            "that call, or choose another path."
        )

    def record(self, number: int, outcome: Replication) -> None:
        """Add one replication."""
        self._append([number, outcome])

    def _header(self) -> dict[str, object]:
        return {"kind": _KIND, **self._fingerprint._asdict(), "entropy": self.entropy}

    def _append(self, entry: object) -> None:
        with self._path.open("a", encoding="utf-8", newline="\n") as file:
            file.write(_line(entry))


def _line(entry: object) -> str:
    return json.dumps(entry) + "\n"


def _agree(first: list[float], second: list[float], rtol: float, atol: float) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol, atol, equal_nan=True)
