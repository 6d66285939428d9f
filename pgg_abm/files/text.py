"""Decoding of text files, however an editor or spreadsheet saved them."""

import codecs
import gzip
import re
import tomllib
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.parameters import fold

MAX_TEXT_BYTES = 512 * 2**20
MAX_TOML_BYTES = 16 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GZIP = b"\x1f\x8b"
_UNPACKED_AT_ONCE = 2**22


def checked_file(path: PathLike, limit: int) -> Path:
    """Return the path of an existing file of at most `limit` bytes."""
    file = Path(path).expanduser()
    if not file.is_file():
        cause = "is not a regular file" if file.exists() else "does not exist"
        raise InputError(f"{file} {cause}. Check the path.")
    if (size := file.stat().st_size) > limit:
        raise InputError(
            f"{file} has {size / 2**20:,.0f} MiB; the limit for this kind of file is "
            f"{limit / 2**20:,.0f} MiB. Check that it is the right file, or give a smaller one."
        )
    return file


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Return what a file holds, unpacked if it is gzipped. The limit is on the unpacked bytes."""
    file = checked_file(path, limit)
    with file.open("rb") as packed:
        if packed.read(len(_GZIP)) != _GZIP:
            return file.read_bytes()
    try:
        with gzip.open(file) as unpacked:
            # Nothing is kept until the size is known, so a bomb takes no memory.
            while unpacked.read(_UNPACKED_AT_ONCE):
                if unpacked.tell() > limit:
                    raise InputError(
                        f"{file} unpacks to more than {limit / 2**20:,.0f} MiB, which is the "
                        "limit for this kind of file. Give a smaller one."
                    )
            unpacked.seek(0)
            return unpacked.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{file} is not a whole gzip file ({error}). Copy it again.") from None


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """Return the text of a file, which may be gzipped. `limit` is in unpacked bytes."""
    return decoded(read_bytes(path, limit), path)


def decoded(raw: bytes, path: PathLike) -> str:
    """Return a file's text with plain newlines. It may be UTF-8, UTF-16 or UTF-32."""
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte {raw[error.start]:#x} is not {encoding.upper()}, and the "
            "file does not say which encoding it uses. Save it as UTF-8 text."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines from number 1, without holding all of them at once."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start + 2**16)
        lines = text[start : end if end >= 0 else None].split("\n")
        yield from enumerate(lines, number + 1)
        start, number = end + 1 or len(text), number + len(lines)


def at_line(path: PathLike, line: int, cause: str) -> InputError:
    """Return an error that names a file and a line, for the caller to raise."""
    return InputError(f"{path}, line {line}: {cause}")


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file. Keys come back in lower case, with underscores for dashes."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return _fold_keys(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(text, error)}") from None


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:200]
    # Unmarked UTF-16 shows itself: in Latin text every other byte is zero.
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros and zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return "utf-8"


def _fold_keys(table: dict[str, Any], path: PathLike) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if fold(key) in folded:
            raise InputError(f"{path} sets {fold(key)!r} twice. Remove one.")
        folded[fold(key)] = _fold_keys(value, path) if isinstance(value, dict) else value
    return folded


def _toml_hint(text: str, error: Exception) -> str:
    where = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(where[1]) - 1] if where else text.rstrip().rpartition("\n")[2]
    hints = {
        r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.5.",
        r"\[.*;": "Separate the items of a list with commas.",
        "[\u201c\u201d\u2018\u2019]": 'Use straight quotes (").',
        r"^[^=\[]+$": "Start a title or comment with #.",
        r"=\s*[A-Za-z]": "Put text in quotes, and write true and false in lower case.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f" The line reads {line.strip()[:80]!r}. {hint}".rstrip()
