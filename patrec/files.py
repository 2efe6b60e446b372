"""Files that users name: faults come as one line, and an interrupted write never harms the old file."""

import os
import secrets
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from patrec.errors import InputError, OutputError

StrPath = str | os.PathLike[str]


@contextmanager
def reading(path: object, kind: type[InputError] = InputError) -> Iterator[None]:
    """Turn the system's error in the block into an `InputError` that names the file."""
    try:
        yield
    except OSError as error:
        raise kind(f"{path}: cannot be read: {error.strerror or error}") from error


def check_output(
    path: StrPath, *, force: bool, suffixes: Collection[str] = (), inputs: Iterable[StrPath] = ()
) -> None:
    """Refuse an output path now, before the long work that would fill it.

    suffixes: the endings that its name may have, in lower case; by default any.
    inputs: files that the work reads, which even `force` does not give up.
    """
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise OutputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if target.is_file() and any(os.path.exists(name) and target.samefile(name) for name in inputs):  # noqa: PTH110 - never raises
        raise OutputError(f"{target}: is the input too; give the output another name")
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
    target = _target(path, force)
    temporary = target.with_name(f".patrec-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb+") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _replace(target, temporary)
    except OSError as error:
        if isinstance(error, OutputError) or error.filename not in (None, str(temporary)):
            raise
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic_files(paths: Sequence[Path], *, force: bool = True) -> Iterator[list[Path]]:
    """For files of one folder that are of no use apart: where to write them, under the same names.

    They take the places of `paths` only if the block ends without an error.
    """
    targets = [_target(path, force) for path in paths]
    try:
        with TemporaryDirectory(prefix=".patrec-", dir=targets[0].parent) as folder:
            yield (staged := [Path(folder, path.name) for path in paths])
            for target, new in zip(targets, staged, strict=True):
                _replace(target, new)
    except OSError as error:
        if isinstance(error, OutputError) or ".patrec-" not in str(error.filename):
            raise
        raise OutputError(f"{paths[0]}: cannot be written: {error.strerror or error}") from error


def _target(path: StrPath, force: bool) -> Path:
    """The file itself, where the path is a link."""
    check_output(path, force=force)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise OutputError(f"{path}: is a device or a pipe; give the name of a regular file")
    return target


def _replace(target: Path, new: Path) -> None:
    with suppress(FileNotFoundError):
        new.chmod(target.stat().st_mode)
    new.replace(target)
