"""The disk cache, made so that no damage to it costs more than a compilation."""

import contextlib
import functools
import hashlib
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from pgg_abm.compiler.linking import processor

_SEAL_BYTES = hashlib.sha256().digest_size
_MAX_FILES = 2000


@functools.cache
def source_digest() -> str:
    """Digest the whole package, since compiled code may take in a constant from any module."""
    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:10]


def load(key: str) -> bytes | None:
    """Return what was saved under a key, by this source, these libraries and this processor."""
    with contextlib.suppress(OSError, RuntimeError):
        sealed = (file := _file_for(key)).read_bytes()
        if sealed[:_SEAL_BYTES] == _seal(file, content := sealed[_SEAL_BYTES:]):
            return content
    return None


def save(key: str, content: bytes) -> None:
    with contextlib.suppress(OSError, RuntimeError):  # no writable folder: compile in every process
        file = _file_for(key)
        file.parent.mkdir(parents=True, exist_ok=True)
        scratch = file.with_name(f"{uuid.uuid4().hex}.code")
        scratch.write_bytes(_seal(file, content) + content)
        scratch.replace(file)
        if len(files := list(file.parent.glob("*.code"))) > _MAX_FILES:
            for old in sorted(files, key=lambda it: it.stat().st_mtime)[: _MAX_FILES // 4]:
                old.unlink()


def _file_for(key: str) -> Path:
    makers = (source_digest(), sys.version, numba.__version__, np.__version__, processor())
    return _folder() / f"{hashlib.sha256(repr((key, makers)).encode()).hexdigest()[:32]}.code"


@functools.cache
def _folder() -> Path:
    """Numba's own choice, which heeds NUMBA_CACHE_DIR and finds a way round a read-only package."""
    return Path(FunctionCache(enable_cache).cache_path)


def _seal(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def enable_cache(compiled: Any) -> None:
    function = getattr(compiled, "py_func", None) or compiled._pyfunc
    with contextlib.suppress(RuntimeError):  # no writable folder: compile in every process
        compiled._cache = _Cache(function)


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it needs to compile, in a fifth of a second."""
        with contextlib.suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


class _SealedFiles(IndexDataCacheFile):
    """Each file begins with a checksum, since one wrong bit of machine code could run unnoticed.

    It also holds its key: a lost index gives the names of old files to other signatures.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None

    def _load_index(self) -> dict[Any, str]:
        return self._load_data(self._index_name) or {}

    def _save_index(self, overloads: dict[Any, str]) -> None:
        self._save_data(self._index_name, overloads)

    def _load_data(self, name: str) -> Any:
        with contextlib.suppress(OSError):
            sealed = Path(self._data_path(name)).read_bytes()
            if sealed[:_SEAL_BYTES] == self._seal(content := sealed[_SEAL_BYTES:]):
                return pickle.loads(content)
        return None

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(self._seal(content) + content)

    def _seal(self, content: bytes) -> bytes:
        """Another version of Numba or of the source breaks the seal too."""
        return hashlib.sha256(f"{self._version} {self._source_stamp}".encode() + content).digest()
