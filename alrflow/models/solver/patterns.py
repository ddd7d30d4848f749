"""Finding a number in a log of any size by a pattern, which must take that number whole."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from typing import TextIO

from alrflow.base.text import read_number
from alrflow.tables import cells, displays
from alrflow.tables.printed import Unreadable

_BLOCK = 4_000_000  # characters read at once
_LONGEST_MATCH = 1_000_000
_BEHIND = 1000  # characters before a match, for ^ and look-behinds
_AROUND = 60  # characters on either side of a group that may belong to its number
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\??|\)", re.DOTALL)
# What a number can go on with: the k of 1.5k, as SPICE writes it, and the rest of 1 234,5.
GOES_ON = re.compile(r"(k|[mM]eg|u|n|p)\b|(?<=\d)[ \u00a0\u202f]\d{3},\d+(?![.,\d])")
_CLASS = re.compile(r"(?:\\d|\[[^\]]*\])\+(?![?+])|\\.")  # or an escape, which is to be left alone
_SPACE = r"(?:(?: |\\[st])(?:\+|\{[\d,]+\})?)+"
# The space that a pattern asks for before a value. Indentation, escapes and classes are kept.
_GAP = re.compile(rf"(?:^|\^|\\n){_SPACE}|({_SPACE})(?=[\[(-]|\\[Sd])|\\.|\[[^\]]*\]")
# Where a value fills its field, and so touches what stands before it.
_TOUCH = (
    r"(?<=[=:])(?=[-+.\d])|(?<=[^\W\d])(?=\d+\.\d)|(?<![\d.][eEdD])(?=-\d*\.\d)|(?<!\*)(?=\*{3})"
)
_NUMBER = re.compile(rf"{cells.NOT_FINITE}|{cells.NUMBER}")


def matches(file: TextIO, pattern: str) -> Iterator[re.Match[str]]:
    """Every match in a file, which is read a block at a time."""
    return (match for _, match in located(file, pattern))


def located(file: TextIO, pattern: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Each match, after the place in the file where it ends."""
    compiled, text, start, dropped = re.compile(pattern, re.MULTILINE), "", 0, 0
    block = file.read(_BLOCK)
    while block:
        text, block = text + block, file.read(_BLOCK)
        # A match that begins near the end of the text may go on in the next block.
        limit = len(text) - _LONGEST_MATCH if block else len(text)
        for match in compiled.finditer(text, start):
            if match.start() > limit:
                break
            start = match.end()
            yield dropped + start, match
        start = max(start, limit)
        keep = max(0, start - _BEHIND)
        text, start, dropped = text[keep:], start - keep, dropped + keep


def last_match(file: TextIO, pattern: str) -> str:
    """The text of the group in the last match."""
    found = deque(located(file, pattern), 3)
    if not found:
        raise Unreadable("its pattern matches nothing")
    (end, match), (before, group, after) = found.pop(), parts(pattern)
    if (value := read_number(match[1] or "")) is None:
        return match[1] or ""
    check_whole(match, value, before, group, after)
    if displays.is_scaled(match.string, match.start(1) + match[1].index(match[1].strip())):
        raise Unreadable(displays.SCALED)
    earlier = [(each[1] or "").strip() for _, each in found]
    if match.end(1) == len(match.string) and looks_cut(match[1].strip(), earlier):
        raise Unreadable(f"the file ends in {match[1]!r}, perhaps inside a number")
    for later in _after(file, end, widened(before, group, after)) if group else ():
        raise Unreadable(
            f"its pattern passes over the later {later[0].strip()[-80:]!r}; let the group "
            "be (\\S+), and the space before it \\s*"
        )
    if stump := _stump(file, end, match):
        raise Unreadable(f"the later line {stump.strip()[:80]!r} ends before its value")
    return match[1]


def looks_cut(taken: str, earlier: Collection[str]) -> bool:
    """Of a value at the very end of a file. One earlier value tells only by its exponent."""
    telling = earlier if len(earlier) > 1 else [each for each in earlier if "e" in each.lower()]
    return cells.may_be_cut(taken, telling)


def _after(file: TextIO, place: int, pattern: str) -> Iterator[re.Match[str]]:
    """The matches that start at a place in the file, or later."""
    file.seek(0)
    skipped = 0
    while skipped < place - _BEHIND:
        skipped += len(file.read(min(_BLOCK, place - _BEHIND - skipped))) or place
    return (each for end, each in located(file, pattern) if skipped + end - len(each[0]) >= place)


def _stump(file: TextIO, end: int, match: re.Match[str]) -> str | None:
    """A later line that starts like the one with the value, but is cut or was given none."""

    def shape(text: str) -> str:
        return "".join(_NUMBER.sub("0", text).split())

    lead = match.string[: match.start(1)].rpartition("\n")[2]
    if not (first := re.match(r"\s*(\w+)", lead)):
        return None
    whole = shape(lead)
    for later in _after(file, end, rf"^[ \t]*{first[1]}\b.*"):
        cut = later.end() == len(later.string) and whole.startswith(shape(later[0]))
        if cut or (later[0].rstrip().endswith(("=", ":")) and shape(later[0]) == whole):
            return later[0]
    return None


def widened(before: str, group: str, after: str, *, rows: bool = False) -> str:
    """The pattern, made to match where a solver has printed something else than it expects.

    With `rows` it is taken to describe the rows of a table, any field of which may be unusual.
    """
    no_value = other = rf"(?<![^\W\d]){cells.NOT_FINITE}(?!\w)"
    labelled = re.search(r"(?<!\\)\w", re.sub(r"\[.*?\]|\{.*?\}|\(\?\w*", "", before))
    anchored = rows and re.search(r"(?<![\[\\])\^", before)
    if (labelled or anchored) and not re.search(r"(?<!\\)\.[*+]|\\D", before):
        # The value's place is certain.
        no_value += r"|\*{3,}|(?:N/?A|None|null)(?!\w)"
        other = rf"{no_value}|(?<![\w.+-]){cells.NUMBER}(?![\w.])"
        if rows:
            other = (
                rf"{no_value}|{cells.NUMBER}(?![\w.,])|[+-]?\d[\d.]*,\d+(?:[eE][+-]?\d+)?|{other}"
            )

    def or_no_value(token: re.Match[str]) -> str:
        of_digits = re.match(r"\[(?!\^).*(\\d|0-9)", token[0])
        if rows and token[0] == r"\d+":
            return rf"(?:\*{{3,}}|{token[0]})"
        unusual = other if rows and "." in token[0] else no_value
        return f"(?:{unusual}|{token[0]})" if of_digits else token[0]

    def any_gap(token: re.Match[str]) -> str:
        space = r"\s" if r"\s" in token[0] else r"[ \t]"
        return f"(?:{space}+|{_TOUCH})" if token[1] else token[0]

    # Spaces mean nothing in a verbose pattern, and a look-behind must keep its width.
    if not re.search(r"\(\?\w*x|\(\?<[=!]", before + after):
        before, after = _GAP.sub(any_gap, before), _GAP.sub(any_gap, after)
    before, after = (_CLASS.sub(or_no_value, each) for each in (before, after))
    return f"{before}{other}|{group}{after}"


def parts(pattern: str) -> tuple[str, str, str]:
    """A pattern up to the inside of its group, that inside, and the rest."""
    start, depth = None, 0
    for token in _SYNTAX.finditer(pattern if "(?#" not in pattern else ""):
        if start is None:
            start = token.end() if token[0] == "(" or token[0].startswith("(?P<") else None
        elif token[0] == ")" and depth == 0:
            return pattern[:start], pattern[start : token.start()], pattern[token.start() :]
        else:
            depth += token[0].startswith("(") - (token[0] == ")")
    return pattern, "", ""


def check_whole(match: re.Match[str], value: float, before: str, group: str, after: str) -> None:
    """Refuse a group that holds part of a number, or that was found by counting such parts."""
    text, taken = match.string, match[1].strip()
    start = match.start(1) + match[1].index(taken)
    end = start + len(taken)
    left = re.split(r"\s", text[max(0, start - _AROUND) : start])[-1].replace("\u2212", "-")
    right = re.split(r"\s", text[end : end + _AROUND])[0]
    if re.search(r"(-|\[[-+\\ ]+\])[?*+]?\($", before):  # it takes the size alone, on purpose
        left = left.rstrip("-")
    elif left.endswith(".."):
        left = ""  # leaders
    elif re.search(r"[^\W\d]{2}-$", left) or (taken[0] in "+-" and left[-1:].isdigit()):
        left = ""  # a hyphen, as in case-12; or a field that touches the one before
    elif taken[0] not in "+-" and re.search(r"(?<!\\)\w\($", before):
        left = ""  # a label that the pattern spells out
    fixed_width = re.fullmatch(r"\.\{\d+\}", group) and len(cells.fields(left + taken + right)) == 1
    fixed_width = fixed_width and not cells.is_numeric(left + taken + right)
    knows_commas = "," in re.sub(r"\{[\d,]*\}", "", before + group + after)
    if end == match.end() and (more := GOES_ON.match(text, end)):
        raise Unreadable(f"its pattern takes {taken!r} out of {taken + more[0]!r}")
    if not fixed_width and (
        _is_part(left, taken, right, value) or (not knows_commas and _at_comma(left, taken, right))
    ):
        raise Unreadable(
            f"its pattern takes {taken!r} out of {left + taken + right!r}; let the group be (\\S+)"
        )
    passed = text[match.start() : start].rpartition("\n")[2].split()
    if re.search(r"\\S[+*]", before) and (
        touching := [word for word in passed[: -1 if left else None] if len(cells.fields(word)) > 1]
    ):
        raise Unreadable(f"its pattern counts {touching[0]!r} as one number; read it by `column`")


def _is_part(left: str, taken: str, right: str, value: float) -> bool:
    """Whether a number with another value holds the group, as -1.5E-03 holds 1.5."""
    word = left + taken.replace("\u2212", "-") + right
    return bool(re.match(r"[eEdD][+-]?$", right) and "." in taken and len(right) > 1) or any(
        each.start() < len(left + taken)
        and each.end() > len(left)
        and read_number(each[0]) != value
        for each in _NUMBER.finditer(word)
    )


def _at_comma(left: str, taken: str, right: str) -> bool:
    """Whether the group stops at a comma that may be a decimal mark, or stand between thousands."""
    head, tail = re.search(r"[\d.,]*$", left), re.match(r"[\d.,]*", right)
    assert head and tail
    whole = head[0].lstrip(".,") + taken + tail[0].rstrip(".,")
    return "," in whole and cells.is_numeric(whole)
