"""Text files and numbers as people and solvers write them. Every reader starts here."""

import codecs
import math
import re
from pathlib import Path
from typing import IO, Any, AnyStr, Protocol, TypeGuard

from alrflow.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Fortran drops the letter of a three-digit exponent: 0.5771964-104.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_BLOCK = 1 << 20


def wide_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def lenient() -> str:
    """The name of a handler of errors that reads stray bytes among UTF-8 as Windows-1252."""
    codecs.register_error("alrflow-code-page", _as_code_page)
    return "alrflow-code-page"


def decode(data: bytes, errors: str = "strict") -> tuple[str, str]:
    """The text, with newlines as line ends, and the encoding that it had."""
    for encoding in (wide_encoding(data) or "utf-8", "cp1252", "latin-1"):
        try:
            text = data.decode(encoding, errors)
            break
        except UnicodeDecodeError:
            continue
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a"), encoding


def read_up_to(file: IO[AnyStr], most: int) -> AnyStr:
    """As `file.read(most)`, which reserves all that memory however short the file is."""
    blocks = []
    while block := file.read(min(most, _BLOCK)):
        blocks.append(block)
        most -= len(block)
    return block.join(blocks)  # it is empty, and of the file's type


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            data = b"" if too_large else read_up_to(file, limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path} cannot be read ({reason}). Name a readable file.") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path} is over the limit of {limit / 1e6:,.0f} MB for such a file.")
    return data


def read_number(text: str) -> float | None:
    """A finite number in Python, C or Fortran form; None for anything else."""
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
    if not match or (match[3] and "." not in match[1]):
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def tail(path: Path, lines: int = 12) -> str:
    """The last lines of a log of any size."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, 2) - 4000))
            text = decode(file.read())[0]
    except OSError:
        return ""
    return "\n".join([line.rstrip() for line in text.split("\n") if line.strip()][-lines:])


def printable(text: str) -> str:
    """Show control characters instead of letting them steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


class Listable(Protocol):
    def tolist(self) -> object: ...


def is_array(value: object) -> TypeGuard[Listable]:
    """Whether it is an array or a scalar of numpy's, or its like, without importing numpy."""
    return hasattr(value, "tolist")


def plain(value: object) -> Any:
    """Data that strict JSON can hold: lists for arrays, None for infinity and NaN."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return plain(value.tolist()) if is_array(value) else value
