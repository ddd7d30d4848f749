"""Names as people type them."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping

from alrflow.errors import InputError

IDENTIFIER = re.compile(r"[^\W\d]\w*")


def fold(name: str) -> str:
    """Drop case and punctuation, so that "AK-MCS" and "ak_mcs" compare equal."""
    return re.sub(r"[\W_]", "", name).casefold()


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of an error message: the likeliest meaning of `name`, or else the choices."""
    known = list(known)
    folded = {fold(each): each for each in known}
    if close := difflib.get_close_matches(fold(name), folded, n=1, cutoff=0.65):
        return f"Did you mean {folded[close[0]]!r}?"
    more = ", ..." if len(known) > 30 else ""
    return f"Choose from: {', '.join(known[:30])}{more}." if known else "There are none."


def choose(
    name: object, known: Collection[str], what: str, aliases: Mapping[str, str] | None = None
) -> str:
    """The member of `known` that `name` stands for."""
    spellings = {fold(alias): each for alias, each in (aliases or {}).items() if each in known}
    spellings |= {fold(each): each for each in known}
    if isinstance(name, str) and fold(name) in spellings:
        return spellings[fold(name)]
    raise InputError(f"unknown {what} {name!r}. {suggest(str(name), known)}")


def check_name(name: object) -> None:
    """Refuse a name that a formula, a template or a table could not refer to."""
    if not isinstance(name, str) or not IDENTIFIER.fullmatch(name):
        raise InputError(
            f"{name!r} cannot be a name. Use letters, digits and _, and start with a letter."
        )
    if name.casefold() == "id":
        raise InputError("'id' is the column that numbers the runs. Choose another name.")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
