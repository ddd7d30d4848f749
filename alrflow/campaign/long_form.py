"""Tables with several rows for a run, one for each node or instant, folded into one row a run.

A row that corrects an earlier one must not pass for a further value. So each row needs a label of
its own, and each run more rows than a correction would give it.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from alrflow.tables import cells as cell, lists
from alrflow.tables.table import Rows, Table

_LEAST_ROWS = 3
_CORRECTION = "If one corrects another, remove the wrong one."


def folded(
    table: Table, key: Sequence[str], outputs: Collection[str], reduced: Collection[str]
) -> Table:
    """With a list in each column whose numbers vary among the rows of a run.

    The columns `key` tell the runs apart. The table is left as it is unless one of the `reduced`
    outputs varies so.
    """
    runs = _runs(table, key) if reduced else []
    several = [rows for rows in runs if len(rows) > 1]
    varying = [n for n in outputs if any(len(_numbers(table, rows, n)) > 1 for rows in several)]
    if not (output := next((name for name in varying if name in reduced), None)):
        return table
    wide = table.reading({header: header for header in table.spare if header not in table.columns})
    further = [n for n in table.spare if any(len(_texts(wide, rows, n)) > 1 for rows in several)]
    label = further[0] if further else None
    given = {
        rows[0][0]: _distinct(wide, rows, output, label)
        for rows in runs
        if _numbers(table, rows, output)
    }
    _check_lengths(wide, list(given.values()), output, further)
    ordered = _in_order(wide, given, further[0])
    arrays = [*varying, *(name for name in further if _is_filled(wide, ordered.values(), name))]
    runs = [ordered.get(rows[0][0], rows) for rows in runs]
    return replace(table, rows=[_one_row(wide, rows, arrays, table.columns) for rows in runs])


def _runs(table: Table, key: Sequence[str]) -> list[Rows]:
    runs: dict[object, Rows] = {}
    values_of: dict[tuple[str, ...], tuple[float | None, ...]] = {}
    for line, cells in table.rows:
        texts = tuple(table.text(cells, name) for name in key)
        if texts not in values_of:
            values_of[texts] = tuple(_value(table, each) for each in texts)
        runs.setdefault(line if None in values_of[texts] else values_of[texts], []).append(
            (line, cells)
        )
    return list(runs.values())


def _value(table: Table, text: str) -> float | None:
    return None if cell.is_no_value(text) else cell.value_of(text, table.decimal or ".")


def _texts(table: Table, rows: Rows, name: str) -> set[str]:
    return {table.text(cells, name) for _, cells in rows} - {""}


def _numbers(table: Table, rows: Rows, name: str) -> set[float]:
    """Up to two different ones."""
    found: set[float] = set()
    for _, cells in rows:
        if len(found) < 2 and (value := _value(table, table.text(cells, name))) is not None:
            found.add(value)
    return found


def _distinct(table: Table, rows: Rows, output: str, label: str | None) -> Rows:
    """A run's rows without exact repeats."""
    seen: dict[str, tuple[int, list[str]]] = {}
    for line, cells in rows:
        text = table.text(cells, label) if label else ""
        earlier, same = seen.setdefault(text, (line, cells))
        if same != cells and text:
            raise table.error(
                line,
                f"this run has {label} {text} already, in line {earlier}. {_CORRECTION} If both "
                f"are right, put a column before {label} that numbers the rows of each run.",
            )
        if same != cells or (not text and label and len(rows) > 1):
            raise table.error(
                line,
                f"this run has several rows. {_CORRECTION} If they hold an array of {output}, say "
                f"in each which value it is, in a column such as {label or 'node or time'}.",
            )
    return list(seen.values())


def _check_lengths(table: Table, runs: list[Rows], output: str, further: list[str]) -> None:
    longest, shortest = max(runs, key=len), min(runs, key=len)
    if len(shortest) < _LEAST_ROWS:
        other = f", and that in line {shortest[0][0]} has {len(shortest)}"
        raise table.error(
            longest[1][0],
            f"this run has {len(longest):,} rows{other if len(shortest) < len(longest) else ''}. "
            f"{_CORRECTION} If {output} is an array, give each run {_LEAST_ROWS} rows or more, or "
            "one with a list such as [1.5, 2.25].",
        )
    [(usual, _)] = Counter(map(len, runs)).most_common(1)
    if len(longest) > len(shortest):
        # The first label may only count the rows, while a later one shows a node twice.
        for name in further[1:]:
            if _labels_alike(table, shortest, longest, name):
                _distinct(table, longest, output, name)
        odd = next(rows for rows in runs if len(rows) != usual)
        table.warnings.append(
            f"{table.origin}, line {odd[0][0]}: this run has {len(odd):,} rows, and another has "
            f"{usual:,}."
        )


def _labels_alike(table: Table, fewer: Rows, more: Rows, name: str) -> bool:
    labels = _texts(table, fewer, name)
    return len(labels) == len(fewer) and labels == _texts(table, more, name)


def _in_order(table: Table, runs: dict[int, Rows], label: str) -> dict[int, Rows]:
    """By their labels, so that a place in the array is the same node however rows were sorted."""
    lines = {table.text(cells, label): line for rows in runs.values() for line, cells in rows}
    numbers = {text: value for text in lines if (value := _value(table, text)) is not None}
    if len(lines) / 2 < len(numbers) < len(lines):
        word = next(text for text in lines if text not in numbers)
        raise table.error(
            lines[word],
            f"{label} is {word[:40]!r}, and a number in other rows. Mend it, or delete the row.",
        )

    def place(row: tuple[int, list[str]]) -> tuple[float, str]:
        return numbers.get(text := table.text(row[1], label), 0), text

    return {line: sorted(rows, key=place) for line, rows in runs.items()}


def _is_filled(table: Table, runs: Collection[Rows], name: str) -> bool:
    """Whether every row of these runs has a number there."""
    texts = {table.text(cells, name) for rows in runs for _, cells in rows}
    unsure = table.decimal is None and any(map(cell.is_either, texts))
    return not unsure and all(_value(table, each) is not None for each in texts)


def _column(table: Table, rows: Rows, name: str) -> list[float]:
    values = []
    for line, cells in rows:
        if (value := table.number(line, cells, name)) is None:
            raise table.error(
                line, f"{name} is empty, and not in the run's other rows. Fill it in."
            )
        values.append(value)
    return values


def _one_row(
    table: Table, rows: Rows, arrays: Collection[str], wanted: Collection[str]
) -> tuple[int, list[str]]:
    if len(rows) == 1:
        return rows[0]
    row = [""] * (max(table.columns.values()) + 1)
    for name, index in table.columns.items():
        if name in arrays and _numbers(table, rows, name):
            row[index] = lists.write_list(_column(table, rows, name), decimal_comma=False)
        elif name in wanted:
            row[index] = _agreed(table, rows, name)
    return min(line for line, _ in rows), row


def _agreed(table: Table, rows: Rows, name: str) -> str:
    """What the rows of a run say in a column that is no array. Some may leave it empty."""
    lines = {table.text(cells, name): line for line, cells in rows}
    first, *others = [text for text in lines if text] or [""]
    for text in others:
        same_number = (value := _value(table, text)) is not None and value == _value(table, first)
        if not same_number and text.casefold() != first.casefold():
            raise table.error(
                lines[text],
                f"{name} is {text[:40]}, and {first[:40]} in line {lines[first]} of the same run. "
                "Make them agree.",
            )
    return first
