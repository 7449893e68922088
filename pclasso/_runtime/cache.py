"""Keep compiled kernels on disk, under a name that changes with any source that goes into them.

numba's own cache looks only at the file that defines a kernel, and so would run stale code after
an upgrade that changes a helper. Here each compiled form is one checked file, with no index to
fall out of step, and any failure to read or write it costs only a compile.

Kernels are written to `NUMBA_CACHE_DIR`, or else beside the sources, or else to the user's cache.
They are read from the first two even where those are read-only, as in a container's image.
This module uses numba's private names. If one is missing, nothing is kept on disk.
"""

import contextlib
import hashlib
import inspect
import os
import pathlib
import pickle
import sys
import uuid
from typing import Any

import numba
from numba.core import caching, serialize

# Kernels live in these folders, which import from no others.
_KERNEL_FOLDERS = ("_runtime", "_maths", "_solver", "_measures")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _digest(content: bytes) -> str:
    """Return a short hash."""
    return hashlib.sha256(content).hexdigest()[:12]


def _fingerprint() -> str | None:
    """Return a hash of the kernels' sources, or None if they cannot be read, as in a zip."""
    package = pathlib.Path(__file__).parents[1]
    try:
        files = [
            file for folder in _KERNEL_FOLDERS for file in sorted((package / folder).rglob("*.py"))
        ]
        return _digest(b"".join(file.read_bytes() for file in files)) if files else None
    except OSError:
        return None


# Taken on import, since the files may be upgraded while this process runs the old code.
_SOURCES = _fingerprint()


class _Files:
    """The cache files of one kernel, with the methods that numba calls on its own store."""

    def __init__(self, folder: str, name: str, also_read: list[pathlib.Path]) -> None:
        self.folder, self.name, self.also_read = pathlib.Path(folder), name, also_read

    def _file(self, key: Any) -> pathlib.Path:
        """Return the file for one signature, named after the sources, settings and versions."""
        settings = numba.config.BOUNDSCHECK, os.environ.get("NUMBA_OPT")
        build = _digest(repr((key[:2], settings, numba.__version__, sys.version)).encode())
        return self.folder / f"{self.name}-{_SOURCES}-{build}.nbc"

    def load(self, key: Any) -> Any:
        for folder in (self.folder, *self.also_read):
            with contextlib.suppress(OSError):
                content = (folder / self._file(key).name).read_bytes()
                checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(data).digest() == checksum:
                    return pickle.loads(data)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        for file in self.folder.glob(f"{self.name}-*.nbc"):
            if f"-{_SOURCES}-" not in file.name:
                file.unlink(missing_ok=True)
        data, temporary = serialize.dumps(compiled), self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            temporary.write_bytes(hashlib.sha256(data).digest() + data)
            os.replace(temporary, self._file(key))
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        """There is no index to clear."""


class _Installed(caching._CacheLocator):
    """A cache location that may be read-only. numba's own locators skip such folders."""

    def __init__(self, source: str) -> None:
        self.folders = [pathlib.Path(source).parent / "__pycache__"]
        if chosen := numba.config.CACHE_DIR:
            self.folders.append(pathlib.Path(chosen, self.get_suitable_cache_subpath(source)))

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Installed":
        return cls(source)

    def get_cache_path(self) -> str:
        return str(self.folders[0])

    def get_source_stamp(self) -> str:
        return ""  # the files' names hold it

    get_disambiguator = get_source_stamp


class _Results(caching.CompileResultCacheImpl):
    """numba's way of saving compiled functions, with `_Installed` as its last location."""

    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _Installed)


class _Cache(caching.FunctionCache):
    """A disk cache for one kernel, in which any failure to read or write only costs a compile."""

    _impl_class = _Results

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        if not hasattr(self, "_cache_file"):
            raise AttributeError("numba has renamed its store, and would use that one")
        module = function.__module__.rpartition(".")[2]
        installed = _Installed(inspect.getfile(function)).folders
        self._cache_file = _Files(self.cache_path, f"{module}.{function.__name__}", installed)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def keep_on_disk(dispatcher: Any) -> None:
    """Give a numba dispatcher this module's disk cache, if that is possible."""
    if _SOURCES is not None:
        with contextlib.suppress(Exception):  # numba has other locators, or other private names
            dispatcher._cache = _Cache(dispatcher.py_func)
