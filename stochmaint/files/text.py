"""A file's bytes, within a size limit, and their decoding. Callers add the path to messages."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stochmaint.base.errors import InputError, warn

MEGABYTE = 2**20
TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
DEEPEST = 32
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")
_FENCED = re.compile(r"\A(\s*)```[\w-]*[ \t]*(?=\n)")


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any `InputError` inside with its source."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_bytes(path: Path, limit: int) -> bytes:
    too_large = (
        f"is larger than the limit of {limit // MEGABYTE} MB; check that it is the right file"
    )
    try:
        if path.is_dir():
            raise InputError("is a folder; name a file")
        if path.stat().st_size > limit:
            raise InputError(too_large)
        with path.open("rb") as file:
            content = file.read(limit + 1)  # A pipe has no size to ask for.
    except FileNotFoundError:
        raise InputError("no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError("is not a usable file name") from None
    if len(content) > limit:
        raise InputError(too_large)
    return content


def decode(content: bytes, source: object, fix: str, encoding: str | None = None) -> str:
    """Text with plain line ends. `fix` says how the user can settle an unknown code page."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(
            f"encoding: '{encoding}' is unknown; use a name such as utf-8, cp1252 or cp1251"
        ) from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = len(content[: start + 1].splitlines())
        if known:
            raise InputError(f"line {line}: is not valid {known}; {fix}") from None
        text = _as_windows_text(content, source, line, fix)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line}: holds a NUL byte, so this is no text file; check the file")
    return _unfenced(as_it_looks(text).replace("\r\n", "\n").replace("\r", "\n"))


def as_it_looks(text: str) -> str:
    """With composed accents and plain spaces, so that names which look alike are equal."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_windows_text(content: bytes, source: object, line: int, fix: str) -> str:
    """No code page marks itself. Western text is read with a warning, and any other refused.

    Detectors such as charset-normalizer need prose: on a few names among numbers they mostly err.
    """
    if b"\0" in content:
        return content.decode("latin-1")
    text = content.decode("cp1252", errors="replace")
    if re.search(r"\ufffd|[^\x00-\x7f]{4}|[ÂÃ][\xa0-\xbf]", text):
        shown = content.splitlines()[line - 1][:60].decode("utf-8", errors="replace")
        raise InputError(f"line {line}: {shown!r} is neither UTF-8 nor Windows-1252; {fix}")
    word = re.search(r"\w{0,20}[^\x00-\x7f][^\s,;\"']{0,20}", text)
    warn(
        f"{source}: line {line} is not UTF-8, so the file was read as Windows-1252, "
        f"giving {word and word[0]!r}; if that is wrong, {fix}"
    )
    return text


def _unfenced(text: str) -> str:
    """Without the code fence that a copy from a README brings along. Lines keep their numbers."""
    if _FENCED.match(text) and text.rstrip().endswith("\n```"):
        return _FENCED.sub(r"\1", text.rstrip()[:-3])
    return text


def too_deep() -> InputError:
    return InputError(f"is nested deeper than the limit of {DEEPEST} levels; check its brackets")
