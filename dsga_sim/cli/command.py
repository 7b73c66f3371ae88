"""The wrapper that turns a function into a command, and the warning about repeated options."""

import inspect
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from dsga_sim.model.errors import InputError, printable, shown

_MOST_ALIKE = 3  # warnings that are printed


def _print_message(kind: str, message: object) -> None:
    lines = str(message).split("\n  ")  # a list has an indented line for each entry
    print(f"{kind}:", "\n  ".join(map(printable, lines)), file=sys.stderr)


@contextmanager
def _printing_warnings() -> Iterator[None]:
    """Within the block, print each warning as it comes. Of many of one kind, print the first and count the rest."""
    seen = Counter[tuple[str, int]]()
    examples = {}

    def show(message: object, category: type, file: str, line: int, *_: object) -> None:
        kind = f"{file} {re.sub(r"[0-9]+|'[^']*'", '', str(message))[-60:]}", line
        seen[kind] += 1
        examples[kind] = message
        if seen[kind] <= _MOST_ALIKE:
            _print_message("Warning", message)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        finally:
            for kind, count in seen.items():
                if count > _MOST_ALIKE:
                    _print_message("Warning", f"{count - _MOST_ALIKE:,} more of this kind, the last: {examples[kind]}")


class RepeatWarningCommand(TyperCommand):
    """A command that warns when an option that takes one value is given several different ones."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = list(args)  # parsing consumes them
        left = super().parse_args(ctx, args)
        single = [each for each in self.params if isinstance(each, TyperOption) and not (each.multiple or each.is_flag)]
        # The parser keeps only an option's last value, so the words are parsed again as if each took many.
        collecting = copy(self)
        collecting.params = [_repeatable(each) if each in single else each for each in self.params]
        given = collecting.make_parser(ctx).parse_args(words)[0]
        for option in single:
            values = given.get(option.name or "", ())
            if len(set(values)) > 1:
                flag = option.opts[0]
                _print_message("Warning", f"{flag} takes one value here, so only the last counts: {shown(values[-1])}")
        return left


def _repeatable(option: Any) -> Any:
    option = copy(option)
    option.multiple = True
    return option


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Return the function as a command for typer, with an option for each field of its dataclass parameters.

    The command prints a warning or an InputError as one line. It exits with 2 on bad input, and with 130 on Ctrl-C.
    """
    parameters = inspect.signature(function).parameters.values()
    groups = {each.name: each.annotation for each in parameters if is_dataclass(each.annotation)}

    @wraps(function)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})  # type: ignore[operator]
        try:
            with _printing_warnings():
                function(**given)
        except InputError as error:
            _print_message("Error", error)
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            raise typer.Exit(130) from None

    spread = [each for each in parameters if each.name not in groups]
    spread += [each for group in groups.values() for each in inspect.signature(group).parameters.values()]  # type: ignore[arg-type]
    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in spread])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in spread}
    return run
