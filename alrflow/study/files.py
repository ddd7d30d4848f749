"""TOML files as people save them, with errors that name the line."""

import hashlib
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alrflow.base import limits
from alrflow.base.text import decode, lenient, read_bytes
from alrflow.campaign.study_file import StudyFile
from alrflow.errors import InputError

_HINTS = (
    (
        r'"[^"]*\\',
        "In double quotes a backslash is an escape: "
        "use single quotes for patterns and Windows paths.",
    ),
    ("[“”‘’„]", "Use straight quotes, not typographic ones."),
    (r"(=|,|\[)\s*[+-]?[\d.,]+\s*%", "TOML has no percentages: for 10% write 0.1."),
    (
        r"(=|,|\[|\d[eE])\s*[\u2010-\u2015\u2212]\s*[\d.]",
        "That minus is a typographic one: type -.",
    ),
    (r"=\s*[+-]?\d+,\d", "Decimals take a point, not a comma."),
    (r"=\s*[+-]?(\.\d|\d+\.(?!\d))", "A number needs a digit on both sides of its point."),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case."),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", "Text needs quotes."),
    (r"\{[^}]*$", "A { ... } table must stay on one line."),
)


class TomlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        content = read_bytes(path, limits.STUDY_BYTES)
        self.text = decode(content, lenient())[0]
        self.origin = StudyFile(path, hashlib.sha256(content).hexdigest())
        # Copied from a web page or a word processor. Quoted text keeps them.
        text = re.sub(
            "(\"[^\"\n]*\"|'[^'\n]*')|[\u00a0\u202f\u200b]", lambda m: m[1] or " ", self.text
        )
        try:
            self.table: dict[str, Any] = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{path} nests too deeply, or holds an endless number. Simplify it."
            ) from None

    def _syntax_error(self, message: str) -> InputError:
        lines = self.text.split("\n")
        number = int(match[1]) if (match := re.search(r"at line (\d+)", message)) else len(lines)
        line = lines[min(number, len(lines)) - 1].strip()
        hint = next(
            (hint for pattern, hint in _HINTS if re.search(pattern, line.partition(" #")[0])),
            "Mend the TOML there.",
        )
        column = int(match[1]) if (match := re.search(r"column (\d+)", message)) else 0
        rest = lines[min(number, len(lines)) - 1][max(column - 1, 0) :]
        if rest[:1].isalpha() and not rest[:1].isascii() and re.match(r"\w*\s*[=.\]]", rest):
            hint = 'A name with letters beyond A to Z needs quotes, as in "σ_y" = 235.'
        if re.search("overwrite|twice|Duplicate", message):
            hint = "The name is given twice; keep one."
        return InputError(
            f"{self.path}, line {number}: {message.partition(' (at ')[0]}. {hint}\n    {line[:200]}"
        )

    def _line_of(self, key: tuple[str, ...]) -> int | None:
        """The line of the deepest part of a key that can be found, searching on from its table."""
        found, position = None, 0
        for depth, part in enumerate(key):
            if depth > 1 and part.isdigit():  # a place in a list, which any number would match
                break
            name = rf"[\"']?{re.escape(part)}[\"']?"
            pattern = (
                rf"(?mi)^[ \t]*\[+[^\]\n=]*?(?<!\w){name}\s*[.\]]|(^|[{{,.])[ \t]*{name}[ \t]*[=.]"
            )
            end = self._end_of_table(key[0], position) if depth else len(self.text)
            match = re.compile(pattern).search(self.text, max(position - 1, 0), end)
            if match is None:
                break
            found, position = self.text.count("\n", 0, match.end() - 1) + 1, match.end() - 1
        return found

    def _end_of_table(self, table: str, position: int) -> int:
        """Where the next header begins that is not of this table, or of one within it."""
        other = re.compile(rf"(?mi)^[ \t]*\[+(?!\s*{re.escape(table)}\b)[A-Za-z]")
        found = other.search(self.text, position)
        return found.start() if found else len(self.text)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add this file and the line to any InputError that has a key."""
        try:
            yield
        except InputError as error:
            if not error.key or error.key[0] in ("workers", "n"):
                raise
            line = self._line_of(error.key)
            raise InputError(f"{self.path}{f', line {line}' if line else ''}: {error}") from None
