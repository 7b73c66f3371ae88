"""A table for a paper, written as LaTeX with booktabs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break or a rule, these would begin its argument.
    "[": "{[}",
    "*": "{*}",
    "(": "{(}",
}


class Figure(NamedTuple):
    """A number in a table, with any spread to follow it."""

    value: float
    spread: float | None = None
    is_best: bool = False


class PaperTable(NamedTuple):
    """A table whose cells are texts, numbers, figures or None."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    foot: Sequence[Sequence[object]]  # rows below a rule of their own
    note: str  # what the cells hold


def latex_of(table: PaperTable) -> str:
    """Return the table as a `tabular`, to be `\\input` in a float of the paper's own."""
    are_texts = (all(isinstance(cell, str) for cell in column) for column in zip(*table.rows, strict=True))
    lines = [
        f"% {table.note} This needs \\usepackage{{booktabs}}.",
        f"\\begin{{tabular}}{{{''.join('l' if is_text else 'r' for is_text in are_texts)}}}",
    ]
    for rule, rows in (("top", [table.headers]), ("mid", table.rows), ("mid", table.foot)):
        lines += [f"\\{rule}rule", *(" & ".join(map(_cell, row)) + r" \\" for row in rows)] if rows else []
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _cell(cell: object) -> str:
    if isinstance(cell, Figure):
        text = f"\\textbf{{{_number(cell.value)}}}" if cell.is_best else _number(cell.value)
        return text if cell.spread is None else f"{text} $\\pm$ {_number(cell.spread, cell.value)}"
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return str(cell) if isinstance(cell, int) else _number(cell)
    if cell is None:
        return "--"
    text = " ".join("".join(each if each.isprintable() else " " for each in str(cell)).split())
    return "".join(
        _ESCAPES.get(each, each) if place == 0 or each not in "[*(" else each for place, each in enumerate(text)
    )


def _number(value: float, like: float | None = None) -> str:
    """Return a number with as many decimals as suit its size, or the size of the number that it is `like`."""
    if not math.isfinite(value):
        return r"$\infty$"
    return f"{value:.{1 if abs(value if like is None else like) >= 100 else 2}f}".replace("-", "$-$")
