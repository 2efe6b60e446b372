"""The disk cache of compiled kernels.

numba's own has three faults for us: it notices changes only in a kernel's own file, a damaged entry
is an error, and processes that start together can mix up the entries of its shared index. Here each
compiled form is one checksummed file, named after everything that it was compiled from.
"""

import hashlib
import logging
import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

from patrec.files import atomic_write

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def attach_cache(dispatcher: Any) -> None:
    dispatcher._cache = _KernelCache(dispatcher.py_func)


def closure_tag(function: Any) -> str:
    """What tells apart the kernels that one factory function makes; empty for any other."""
    names = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet bound, as when a kernel calls itself
            value = cell.cell_contents
            if hasattr(value, "__qualname__"):
                names.append(f"{value.__module__}.{value.__qualname__}")
            else:
                names.extend(_ingredients(value, set()))
    return f"_{_digest(repr(names))}" if names else ""


class _KernelCache(NullCache):
    def __init__(self, function: FunctionType) -> None:
        self._function = function

    @cached_property
    def _store(self) -> Any:
        """numba's serialiser and its choice of folder; `None` where no folder is writable."""
        try:
            return CompileResultCacheImpl(self._function)
        except RuntimeError:
            return None

    @cached_property
    def _version(self) -> str:
        ingredients = sorted(_ingredients(self._function, set()))
        return _digest(repr((numba.__version__, np.__version__, numba.config.BOUNDSCHECK, ingredients)))

    def _path(self, signature: Any, codegen: Any) -> Path:
        form = _digest(repr((signature, codegen.magic_tuple())))
        folder = Path(self._store.locator.get_cache_path())
        return folder / f"{self._store.filename_base}.{self._version}.{form}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._store is not None:
            with suppress(OSError):
                stored = self._path(signature, context.codegen()).read_bytes()
                checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    context.refresh()
                    return self._store.rebuild(context, pickle.loads(payload))
        _announce_compiling(cached=self._store is not None)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._store is None or not self._store.check_cachable(result):
            return
        path = self._path(tuple(signature), result.codegen)
        payload = dumps(self._store.reduce(result))
        with suppress(OSError):
            for other in path.parent.glob(f"{self._store.filename_base}.*.kernel"):
                if self._version not in other.name:
                    other.unlink(missing_ok=True)
            with atomic_write(path) as stream:
                stream.write(hashlib.sha256(payload).digest() + payload)


@cache
def _announce_compiling(*, cached: bool) -> None:
    outlook = (
        "later runs start at once" if cached else "set NUMBA_CACHE_DIR to a writable folder to keep them"
    )
    logging.getLogger("patrec").warning(
        "Compiling kernels for this CPU, which takes some seconds; %s.", outlook
    )


def _digest(text: str | bytes) -> str:
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()[:16]


@cache
def _file_digest(path: str) -> str:
    try:
        return _digest(Path(path).read_bytes())
    except OSError:
        return path


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _ingredients(value: Any, seen: set[int]) -> Iterator[str]:
    """The source files and constants that compiling `value` reads, through every helper that it calls."""
    value = getattr(value, "py_func", None) or getattr(value, "_defn", value)  # a kernel, an intrinsic
    if isinstance(value, np.ndarray):
        yield _digest(value.tobytes())
    elif isinstance(value, int | float | str | bytes | tuple | np.generic):
        yield repr(value)
    elif isinstance(value, type):
        yield repr(getattr(value, "_fields", ""))
    elif isinstance(value, FunctionType) and id(value) not in seen and not _is_library(value.__module__):
        seen.add(id(value))
        yield _file_digest(value.__code__.co_filename)
        for cell in value.__closure__ or ():
            yield from _ingredients(cell.cell_contents, seen)
        names = sorted(set(_names(value.__code__)))
        modules = [found for name in names if isinstance(found := value.__globals__.get(name), ModuleType)]
        for scope in [value.__globals__, *(vars(m) for m in modules if not _is_library(m.__name__))]:
            for name in names:
                yield from (f"{name}:{part}" for part in _ingredients(scope.get(name), seen))


def _is_library(module: str | None) -> bool:
    """These are covered by their version numbers."""
    return (module or "").partition(".")[0] in ("llvmlite", "numba", "numpy")
