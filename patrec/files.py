"""Writing files so that an interruption never harms the old one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from patrec.errors import OutputError

StrPath = str | os.PathLike[str]


def check_output(path: StrPath, *, force: bool) -> None:
    """Refuse an output path now, before the long work that would fill it."""
    target = Path(path)
    if target.is_dir():
        raise OutputError(f"{target}: is a folder; give a file name")
    if target.exists() and not force:
        raise OutputError(f"{target}: exists already; use --force (force=True) to replace it")
    if not target.parent.is_dir():
        raise OutputError(f"{target}: the folder {target.parent} does not exist")
    if not os.access(target.parent, os.W_OK):
        raise OutputError(f"{target}: the folder {target.parent} is not writable")


@contextmanager
def atomic_write(path: StrPath, *, force: bool = True) -> Iterator[BinaryIO]:
    """Open a temporary file that takes the place of `path` only if the block ends without an error."""
    check_output(path, force=force)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise OutputError(f"{path}: is a device or a pipe; give the name of a regular file")
    temporary = target.with_name(f".patrec-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb+") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(FileNotFoundError):
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        if isinstance(error, OutputError) or error.filename not in (None, str(temporary)):
            raise
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        temporary.unlink(missing_ok=True)
