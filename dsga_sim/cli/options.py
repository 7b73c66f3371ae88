"""The options that commands share, and what turns a function into a command."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from dsga_sim.cli.own_model import load_model
from dsga_sim.model.errors import InputError, printable, shown

if TYPE_CHECKING:
    from dsga_sim.formats.reading import Reading
    from dsga_sim.model.plan import Plan
    from dsga_sim.model.scenario import Scenario

Target = Annotated[str, Argument(metavar="TARGET", help="A bundled name (la01), a shop file or a scenario file.")]
Seed = Annotated[int | None, Option(help="The random seed. Without it, one is drawn and printed.")]
Json = Annotated[bool, Option("--json", help="Print only the result, as JSON.")]
Report = Annotated[Path | None, Option(metavar="PAGE.html", help="Write a self-contained report.")]
Gantt = Annotated[Path | None, Option(metavar="FILE.png|.svg|.pdf", help="Draw the schedule.")]
Rows = Annotated[Path | None, Option(metavar="FILE.csv|.json", help="Write the figures as tidy CSV or as JSON.")]
PlanOut = Annotated[list[Path] | None, Option(metavar="PLAN.json|.csv|.xlsx", help="Write the plan; may be repeated.")]
PlanIn = Annotated[Path | None, Option(metavar="PLAN", help="A plan file, or an exported schedule.")]
Rule = Annotated[
    str | None,
    Option(metavar="NAME", help="FIFO, SPT, LPT, WSPT, MWKR, LWKR, MOPNR, FDD/MWKR, EDD, SLACK, ATC or ATCS."),
]
Store = Annotated[Path | None, Option(metavar="FOLDER", help="Keep finished runs here, and resume from them.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="How to read a date such as 05/02/2027.")]


def pairs(texts: Sequence[str] | None, flag: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value) or key in found:
            raise InputError(f"{flag} {shown(text)}: give each name once, with a value, as in {flag} {example}")
        found[key] = value
    return found


def typed(text: str) -> Any:
    """A whole number, a number, a truth value, or else the text."""
    for convert in (int, float, {"true": True, "false": False}.__getitem__):
        try:
            return convert(text.strip().lower())
        except (ValueError, KeyError):
            continue
    return text.strip()


@dataclass
class TableFlags:
    sheet: Annotated[str | None, Option(help="The sheet to read.")] = None
    column: Annotated[list[str] | None, Option(metavar="FIELD=HEADER", help='Name a column: duration="Run time".')] = (
        None
    )
    encoding: Annotated[str | None, Option(help="The text's encoding, such as cp1250.")] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None
    date_order: DateOrder = None
    time_unit: Annotated[str | None, Option(metavar="s|min|h|d", help="The unit of plain numbers.")] = None
    ignore: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Leave a column or sheet unused, without a warning; or rows, or '*'."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        given = dict(vars(self))
        return {"columns": pairs(given.pop("column"), "--column", 'duration="Run time"')} | given


@dataclass
class ShopFlags(TableFlags):
    format: Annotated[
        str | None,
        Option(help="scenario, standard, flexible, assembly, taillard, orlib, json, table, matrices or flowshop."),
    ] = None
    instance: Annotated[str | None, Option(help="One of several instances in a file.")] = None
    routings: Annotated[str | None, Option(metavar="TABLE", help="Routings to join to a table of orders.")] = None
    start: Annotated[str | None, Option(metavar="DATE", help="Time zero, such as 2027-01-04T06:00.")] = None
    work_centres: Annotated[
        str | None,
        Option("--work-centres", "--work-centers", metavar="TABLE", help="Work centres: name, count and speed."),
    ] = None
    changeovers: Annotated[str | None, Option(metavar="TABLE", help="Changeover times, as a list or a matrix.")] = None
    time_per: Annotated[str | None, Option(metavar="order|piece|N", help="What a table's run time is for.")] = None
    objective: Annotated[
        str | None,
        Option(metavar="MEASURE", help="makespan, weighted_tardiness, tardy_jobs, max_tardiness or flow_time."),
    ] = None
    due_time: Annotated[str | None, Option(metavar="HH:MM", help="The time of day of a due date that has none.")] = None

    def read(self, target: str) -> tuple["Scenario", "Reading"]:
        from dsga_sim.formats.scenario_file import load_with_notes

        options = self.keywords()
        return load_with_notes(target, options.pop("time_unit"), options.pop("start"), options)

    def plan(self, path: Path) -> "Plan":
        from dsga_sim.formats.plan_file import load_plan

        return load_plan(path, ignore=self.ignore or ())


@dataclass
class RunFlags:
    policy: Annotated[
        str | None, Option(metavar="auto|sequence|dispatch|pull", help="How the floor carries a plan out.")
    ] = None
    engine: Annotated[str | None, Option(metavar="compiled|simpy", help="What runs the shop.")] = None
    replications: Annotated[int, Option(help="Replications behind the reported figures.")] = 1000
    workers: Annotated[int | None, Option(help="Cores to use; all by default.")] = None
    model: Annotated[
        str | None, Option(metavar="FILE.py:CLASS", help="Run the shop in your own subclass of SimpyShop.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        given: dict[str, Any] = {key: value for key, value in vars(self).items() if value is not None}
        return given | ({"model": load_model(self.model)} if self.model else {})


@dataclass
class SearchFlags(RunFlags):
    method: Annotated[str, Option(metavar="hybrid|paper|classic", help="The search.")] = "hybrid"
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="10 unless --iterations is given.")] = None
    iterations: Annotated[int | None, Option(help="Rounds of the outer level; with --seed, exactly repeatable.")] = None
    param: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Set a search parameter: population=50.")] = (
        None
    )

    def keywords(self) -> dict[str, Any]:
        from dsga_sim.search.parameters import as_parameters

        given = super().keywords()
        values = {
            key.replace("-", "_"): typed(value)
            for key, value in pairs(given.pop("param", None), "--param", "population=50").items()
        }
        return given | {"parameters": as_parameters(values)}


def require_outputs(sources: Sequence[str | Path | None], *outputs: tuple[Path | None, Sequence[str]]) -> None:
    """Refuse, before any work, a path that cannot be written, has the wrong ending, or is one of the inputs."""
    from dsga_sim.formats.output import require_writable

    for path, suffixes in outputs:
        if path:
            if sum(other == path for other, _ in outputs) > 1:
                raise InputError(f"{path}: two outputs have this name; give each its own")
            require_writable(path, suffixes)
            if path.exists() and any(source and os.path.exists(source) and path.samefile(source) for source in sources):
                raise InputError(f"{path}: this file is an input, and would be lost; choose another path")


def _complain(kind: str, message: object) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass parameter into options of its own, and turn bad input into a message and exit code 2."""
    parameters = inspect.signature(function).parameters.values()
    groups = {each.name: each.annotation for each in parameters if is_dataclass(each.annotation)}

    @wraps(function)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})  # type: ignore[operator]
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: _complain("Warning", message)
                function(**given)
        except InputError as error:
            _complain("Error", error)
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            raise typer.Exit(130) from None

    spread = [each for each in parameters if each.name not in groups]
    spread += [each for group in groups.values() for each in inspect.signature(group).parameters.values()]  # type: ignore[arg-type]
    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in spread])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in spread}
    return run
