"""Every number that a pattern finds in a log of any size. It must not pass over any other."""

import re
from array import array
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple, TextIO

from alrflow.base.text import read_number
from alrflow.models.solver.patterns import GOES_ON, check_whole, located, looks_cut, parts, widened
from alrflow.tables import cells, displays
from alrflow.tables.lines import lines
from alrflow.tables.printed import CUT, Unreadable, refusal, refusal_at

_LINE = 1000  # characters on either side of a value that show the form of its line
_SAMPLES = 50  # the first matches, whose lines show what a line with a value looks like
_TOKEN = re.compile(rf"({cells.NUMBER}|{cells.NOT_FINITE}(?!\w))|[^\W\d]\w*|\S")
_WHOLE, _REAL = "0", "0.0"  # stand for numbers in the form of a line
_MAY_TOUCH = re.compile(r"[^\seEdD][-+*]|[*nN]")

Form = tuple[str, ...]


class _Spans(NamedTuple):
    """Where the values are in the file."""

    starts: "array[int]"
    ends: "array[int]"

    def overlap(self, start: int, end: int) -> bool:
        first = bisect_right(self.ends, start)
        return first < len(self.starts) and self.starts[first] < end


def every_match(file: TextIO, pattern: str) -> Iterator[float]:
    """The values are beyond doubt only once the last has been taken without an error."""
    before, group, after = parts(pattern)
    spans, forms = _Spans(array("q"), array("q")), dict[Form, Form]()
    earlier, usual_breaks = deque[str](maxlen=8), None
    counts_words = bool(re.search(r"\\S[+*]", before))
    for end, match in located(file, pattern):
        text, (start, stop) = match.string, match.span(1)
        place, taken = end - match.end() + max(start, match.start()), (match[1] or "").strip()
        lead = text[match.start() : start].lstrip()
        try:
            if (value := read_number(taken)) is None:
                raise Unreadable(f"{taken[:40]!r} is no finite number")
            if not _stands_alone(match) or (counts_words and _MAY_TOUCH.search(lead)):
                check_whole(match, value, before, group, after)
            if stop == len(text) and looks_cut(taken, earlier):
                raise Unreadable(CUT)
            # \s crosses lines, so a row that lacks its value could be given the next row's first.
            breaks = lead.count("\n")
            usual_breaks = breaks if usual_breaks is None else usual_breaks
            if bool(breaks) != bool(usual_breaks):
                place = place - len(lead) if breaks else spans.starts[0] - 1
                raise Unreadable("its pattern runs on from one line into the next only at times")
        except Unreadable as doubt:
            raise _refusal(file, place, str(doubt)) from None
        if len(spans.starts) < _SAMPLES:
            left = text[max(0, start - _LINE) : start].rpartition("\n")[2]
            forms[_form(left)] = _form(left + text[start : stop + _LINE].partition("\n")[0])
        spans.starts.append(place)
        spans.ends.append(place + stop - start)
        earlier.append(taken)
        yield value
    if not spans.starts:
        raise Unreadable("its pattern matches nothing")
    if group:
        _check_none_passed(file, widened(before, group, after, rows=True), spans)
    _check_other_lines(file, spans, forms)
    _check_not_scaled(file, spans)


def _stands_alone(match: re.Match[str]) -> bool:
    text, (start, stop) = match.string, match.span(1)
    around = text[start - 1 : start] + text[stop : stop + 1]
    return len(around) == 2 and around.isspace() and not GOES_ON.match(text, stop)


def _refusal(file: TextIO, place: int, why: str) -> Unreadable:
    """Names the line at a place. Lines are counted only now, since most files never need it."""
    file.seek(0)
    for number, text in enumerate(file, 1):
        if (place := place - len(text)) < 0:
            return refusal_at(number, text, why)
    return Unreadable(why)


def _check_none_passed(file: TextIO, wider: str, spans: _Spans) -> None:
    file.seek(0)
    for end, match in located(file, wider):
        start, stop = (end - match.end() + each for each in match.span(1))
        if match[1] and not spans.overlap(start, stop):
            why = (
                "its pattern passes over it; let the group be (\\S+), and the space before it \\s*"
            )
            raise _refusal(file, start, why)


def _form(text: str) -> Form:
    return tuple(
        each[0] if not each[1] else _WHOLE if each[1].lstrip("+-").isdigit() else _REAL
        for each in _TOKEN.finditer(text)
    )


def _marked(file: TextIO, spans: _Spans) -> Iterator[tuple[str, bool]]:
    """Each line, and whether one of the values is in it."""
    file.seek(0)
    start = 0
    for text in file:
        yield text, spans.overlap(start, start := start + len(text))


def _check_other_lines(file: TextIO, spans: _Spans, forms: dict[Form, Form]) -> None:
    """Refuse a line that starts like those with a value, and has none.

    `forms` has the form of such lines up to the value, each with that of the whole line.
    """
    labelled = [lead for lead in forms if lead[-1:] in (("=",), (":",))]
    labels = tuple({lead[0] for lead in labelled})
    above, short, broken = False, 0, None
    marked = pairwise(chain(_marked(file, spans), [("", False)]))
    for number, ((text, taken), (_, below)) in enumerate(marked, 1):
        cut = not text.endswith("\n")
        if not taken and (above or below or cut or text.lstrip().startswith(labels)):
            form = _form(text[:_LINE])
            if cut and form and any(_begins(whole, form) for whole in forms.values()):
                raise refusal_at(number, text, CUT)
            for lead in (each for each in forms if form and _lacks_value(form, each)):
                if lead in labelled and form[: len(lead)] == lead:
                    raise refusal_at(number, text, "it lacks its value")
                if (above or below) and lead[:1] == form[:1] and form[0] in (_WHOLE, _REAL):
                    short += 1
                    if (above and below) or (form[1:] and form[: len(lead)] == lead[: len(form)]):
                        broken = broken or refusal_at(number, text, "it lacks its value")
                    break
        above = taken
    # Where every value has such a line beside it, each record just takes several lines.
    if broken and (short == 1 or short < len(spans.starts)):
        raise broken


def _begins(whole: Form, form: Form) -> bool:
    """Whether a line could be what is left of one of that form."""
    full, left = ("".join(each).replace(_REAL, _WHOLE) for each in (whole, form))
    return full.startswith(left.rstrip("eEdD+-.") if left[0] == _WHOLE else left.rstrip("+-."))


def _lacks_value(form: Form, lead: Form) -> bool:
    return form[len(lead) : len(lead) + 1] not in ((_WHOLE,), (_REAL,))


def _check_not_scaled(file: TextIO, spans: _Spans) -> None:
    file.seek(0)
    if not any("*" in text and displays.FACTOR.match(text) for text in file):
        return
    file.seek(0)
    start = 0
    for line in displays.captioned(lines(file)):
        taken = spans.overlap(start, start := start + len(line.text))
        if taken and line.caption and displays.is_factor(line.caption):
            raise refusal(line.caption, displays.SCALED)
