"""The disk cache of compiled code. A damaged file costs no more than a new compilation."""

import contextlib
import functools
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher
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
    """Store content under a key if the folder is writable, and evict old files if it is full."""
    with contextlib.suppress(OSError, RuntimeError):  # There may be no writable folder.
        file = _file_for(key)
        file.parent.mkdir(parents=True, exist_ok=True)
        scratch = file.with_name(f"{uuid.uuid4().hex}.code")
        scratch.write_bytes(_seal(file, content) + content)
        scratch.replace(file)
        if len(files := list(file.parent.glob("*.code"))) > _MAX_FILES:
            for old in sorted(files, key=lambda path: path.stat().st_mtime)[: _MAX_FILES // 4]:
                old.unlink()


def _file_for(key: str) -> Path:
    makers = (source_digest(), sys.version, numba.__version__, np.__version__, processor())
    return _folder() / f"{hashlib.sha256(repr((key, makers)).encode()).hexdigest()[:32]}.code"


@functools.cache
def _folder() -> Path:
    """Return Numba's cache folder, which heeds NUMBA_CACHE_DIR and avoids a read-only package."""
    return Path(FunctionCache(enable_cache).cache_path)


def _seal(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def enable_cache(compiled: Dispatcher | CFunc) -> None:
    """Do what Numba's `cache=True` does, but with files that are checked before they are used."""
    function = getattr(compiled, "py_func", None) or compiled._pyfunc
    with contextlib.suppress(RuntimeError):  # There may be no writable folder.
        compiled._cache = _Cache(function)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: object, context: BaseContext) -> object:
        """Return cached code or None, without the 0.2 s of imports that Numba would do first."""
        with contextlib.suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: object, data: object) -> None:
        """Cache compiled code, unless the file cannot be written."""
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


class _SealedFiles(IndexDataCacheFile):
    """Each file begins with a checksum, since one wrong bit of machine code could run unnoticed.

    It also holds its key: a lost index gives the names of old files to other signatures.
    """

    def save(self, key: object, data: object) -> None:
        """Store the key along with the data, for `load` to check."""
        super().save(key, (key, data))

    def load(self, key: object) -> object:
        """Return the data, or None if its file is missing, damaged or holds another key."""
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

    def _save_data(self, name: str, data: object) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(self._seal(content) + content)

    def _seal(self, content: bytes) -> bytes:
        """Return a checksum of some content, Numba's version and our source."""
        return hashlib.sha256(f"{self._version} {self._source_stamp}".encode() + content).digest()
