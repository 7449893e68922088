"""Keep compiled kernels on disk, under a name that changes with any source that goes into them.

numba's own cache looks only at the file that defines a kernel, and so would run stale code after
an upgrade that changes a helper. Here each compiled form is one checked file, with no index to
fall out of step, and any failure to read or write it costs only a compile.
"""

import contextlib
import hashlib
import os
import pathlib
import pickle
import sys
import uuid
from typing import Any

import numba
from numba.core import caching, serialize

# Kernels live in these folders, which import from no others.
_KERNEL_FOLDERS = ("_runtime", "_maths", "_solver")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _fingerprint() -> str | None:
    """None where the sources cannot be read, as in a zipped or frozen program."""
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
    """One kernel's files, with the methods that numba's cache calls on its own store."""

    def __init__(self, folder: str, name: str) -> None:
        self.folder, self.name = pathlib.Path(folder), name

    def _file(self, key: Any) -> pathlib.Path:
        build = _digest(repr((key[:2], numba.__version__, sys.version)).encode())
        return self.folder / f"{self.name}-{_SOURCES}-{build}.nbc"

    def load(self, key: Any) -> Any:
        content = self._file(key).read_bytes()
        checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == checksum else None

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


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        module = function.__module__.rpartition(".")[2]
        self._cache_file = _Files(self.cache_path, f"{module}.{function.__name__}")

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def keep_on_disk(dispatcher: Any) -> None:
    if _SOURCES is not None:
        with contextlib.suppress(RuntimeError, OSError):  # no folder can be written to
            dispatcher._cache = _Cache(dispatcher.py_func)
