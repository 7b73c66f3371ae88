"""The wrapper that turns a function into a command."""

import inspect
import sys
import warnings
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any

import typer

from dsga_sim.model.errors import InputError, printable


def _print_message(kind: str, message: object) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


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
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: _print_message("Warning", message)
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
