"""Writing a file so that a failure loses nothing."""

import errno
import os
import pickle
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..inputs import File

_DISK_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def write(saved: object, file: File) -> None:
    """Pickle to a binary file, or to a path. A failure leaves an earlier file there whole."""
    content = pickle.dumps(saved, protocol=4)
    if hasattr(file, "write"):
        file.write(content)
    else:
        write_bytes(content, Path(file))


def write_bytes(content: bytes, given: Path) -> None:
    """Give a path this content. A failure leaves an earlier file there whole."""
    path = given.resolve()  # A link keeps pointing at the file.
    try:
        if given.exists() and not (path.is_file() and os.access(path, os.R_OK | os.W_OK)):
            given.write_bytes(content)  # A pipe is not replaced, and a read-only file raises.
        elif not _replace(path, content):
            _overwrite(path, content)
    except OSError as error:
        error.filename = str(given)
        raise


def _replace(path: Path, content: bytes) -> bool:
    """Swap in a finished file, if it can have the other names, owner and rights of the old one."""
    earlier = path.stat() if path.exists() else None
    if earlier and earlier.st_nlink > 1:
        return False
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            if earlier:
                made = draft.stat()
                if (made.st_uid, made.st_gid) != (earlier.st_uid, earlier.st_gid):
                    os.chown(draft, earlier.st_uid, earlier.st_gid)
                shutil.copystat(path, draft)
            _write_through(stream, content)
        draft.replace(path)
    except OSError as error:
        if earlier is None or error.errno in _DISK_FAILURES:
            raise
        return False
    finally:
        with suppress(OSError):
            draft.unlink()
    return True


def _overwrite(path: Path, content: bytes) -> None:
    """Write into the file itself, and put its content back if that fails."""
    earlier = path.read_bytes()
    try:
        with path.open("r+b") as stream:
            _write_through(stream, content)
    except BaseException:
        with suppress(OSError), path.open("r+b") as stream:
            _write_through(stream, earlier)
        raise


def _write_through(stream: BinaryIO, content: bytes) -> None:
    stream.write(content)
    stream.truncate()
    stream.flush()
    os.fsync(stream.fileno())
