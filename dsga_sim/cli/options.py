"""The options that commands share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dsga_sim.cli.own_model import load_method, load_model
from dsga_sim.model.errors import InputError, shown
lazy from dsga_sim.formats.plan_file import load_plan
lazy from dsga_sim.formats.scenario_file import load_lender, load_with_notes
lazy from dsga_sim.search.parameters import as_parameters

if TYPE_CHECKING:
    from dsga_sim.formats.lending import Lender
    from dsga_sim.formats.reading import Reading
    from dsga_sim.model.plan import Plan
    from dsga_sim.model.scenario import Scenario

Target = Annotated[str, Argument(metavar="TARGET", help="Name a bundled shop (la01), a shop file or a scenario file.")]
Seed = Annotated[int | None, Option(help="Set the random seed. Without it, one is drawn and printed.")]
Json = Annotated[bool, Option("--json", help="Print only the result, as JSON.")]
PlanIn = Annotated[Path | None, Option(metavar="PLAN", help="Use this plan file or exported schedule.")]
Rule = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE.py:NAME",
        help="Run a dispatching rule: FIFO, SPT, LPT, WSPT, MWKR, LWKR, MOPNR, FDD/MWKR, EDD, SLACK, ATC, ATCS, WINQ, "
        "PT+WINQ, 2PT+WINQ+NPT, CR, MOD, tuned, or a function of your own.",
    ),
]
Rules = Annotated[
    list[str] | None,
    Option(metavar="NAME|FILE.py:NAME", help="Run this dispatching rule too. Repeat this for more rules."),
]
Vary = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=V1,V2,...",
        help="Try these values for a key of the scenario, the search or the model. Repeat this for a grid.",
    ),
]
Policy = Annotated[
    str | None, Option(metavar="auto|sequence|dispatch|pull", help="Choose how the floor carries a plan out.")
]
Workers = Annotated[int | None, Option(help="Use this many cores. By default, all are used.")]
Model = Annotated[str | None, Option(metavar="FILE.py:CLASS", help="Run the shop in your own subclass of SimpyShop.")]
HoldStarts = Annotated[
    bool, Option("--hold-starts", help="Let no step begin before the time that the plan's schedule gives it.")
]
JustInTime = Annotated[bool, Option("--just-in-time", help="Hold each order back for as long as that is safe.")]
TuneTime = Annotated[
    float | None, Option(metavar="SECONDS", help="Tune the rule 'tuned' for this long. The default is 10.")
]


def parse_pairs(texts: Sequence[str] | None, flag: str, example: str) -> dict[str, str]:
    """Return the NAME=VALUE texts of a repeated option as a dict. `flag` and `example` are for the error message."""
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value) or key in found:
            raise InputError(f"{flag} {shown(text)}: give each name once, with a value, as in {flag} {example}")
        found[key] = value
    return found


def parse_value(text: str) -> Any:
    """Return a text as a whole number, a number or a truth value if it is one, and otherwise as text."""
    for convert in (int, float, {"true": True, "false": False}.__getitem__):
        try:
            return convert(text.strip().lower())
        except ValueError, KeyError:
            continue
    return text.strip()


def parse_vary(texts: Sequence[str] | None) -> dict[str, list[Any]]:
    """Return the values that --vary gives for each key."""
    pairs = parse_pairs(texts, "--vary", "cv=0.1,0.3")
    return {key: [parse_value(value) for value in values.split(",")] for key, values in pairs.items()}


@dataclass
class TableFlags:
    """The options that say how to read a table."""

    sheet: Annotated[str | None, Option(help="Read this sheet of a workbook.")] = None
    column: Annotated[
        list[str] | None,
        Option(metavar="FIELD=HEADER", help='Say which column holds a field, as in duration="Run time".'),
    ] = None
    encoding: Annotated[str | None, Option(help="Read the text in this encoding, such as cp1250.")] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="Read numbers with this decimal mark.")] = None
    date_order: Annotated[str | None, Option(metavar="dmy|mdy", help="Say how to read a date such as 05/02/2027.")] = (
        None
    )
    time_unit: Annotated[
        str | None, Option(metavar="s|min|h|d", help="Read times that are plain numbers in this unit.")
    ] = None
    ignore: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Leave this column or sheet unused, without a warning. Write 'rows' for warnings about rows, "
            "or '*' for everything.",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the options as keyword arguments of `load` or `fit`."""
        given = dict(vars(self))
        return {"columns": parse_pairs(given.pop("column"), "--column", 'duration="Run time"')} | given


@dataclass
class ShopFlags(TableFlags):
    """The options that say how to read a shop."""

    format: Annotated[
        str | None,
        Option(
            help="Read the file as scenario, standard, flexible, assembly, taillard, orlib, json, table, matrices or "
            "flowshop. Without this, the format is recognised."
        ),
    ] = None
    instance: Annotated[str | None, Option(help="Read this instance, where a file holds several.")] = None
    routings: Annotated[str | None, Option(metavar="TABLE", help="Join these routings to a table of orders.")] = None
    start: Annotated[
        str | None, Option(metavar="DATE", help="Set the date of time zero, such as 2027-01-04T06:00.")
    ] = None
    work_centres: Annotated[
        str | None,
        Option(
            "--work-centres",
            "--work-centers",
            metavar="TABLE",
            help="Read each work centre's name, count and speed from this table.",
        ),
    ] = None
    changeovers: Annotated[
        str | None, Option(metavar="TABLE", help="Read changeover times from this list or matrix.")
    ] = None
    calendar: Annotated[
        str | None, Option(metavar="TABLE", help="Read overtime, absences and stops from this table.")
    ] = None
    materials: Annotated[
        str | None, Option(metavar="TABLE", help="Read the dates on which materials come from this table.")
    ] = None
    show: Annotated[
        list[str] | None, Option(metavar="NAME", help="Show this column of yours on the work lists, and no others.")
    ] = None
    time_per: Annotated[
        str | None,
        Option(metavar="order|piece|N", help="Say whether a table's run time is for the order, one piece or N pieces."),
    ] = None
    value: Annotated[
        list[str] | None,
        Option(metavar="FIELD:WORD=VALUE", help="Say what a word in a column means, as in weight:Rush=10."),
    ] = None
    rows_are: Annotated[
        str | None,
        Option(metavar="steps|alternatives", help="Say what a job's rows are, where they share a number or have none."),
    ] = None
    routing_version: Annotated[
        str | None, Option(metavar="NAME", help="Take this version, where a routing has several.")
    ] = None
    as_release: Annotated[
        int | None, Option(metavar="2", help="Read tables as this release did, so that its plans still fit.")
    ] = None
    objective: Annotated[
        str | None,
        Option(
            metavar="MEASURE",
            help="Minimise makespan, weighted_tardiness, tardy_jobs, max_tardiness, flow_time or earliness_tardiness.",
        ),
    ] = None
    due_time: Annotated[
        str | None, Option(metavar="HH:MM", help="Give this time of day to each due date that has none.")
    ] = None

    follow_starts: Annotated[
        bool, Option("--follow-starts", help="Take a schedule table's order from its starts, and not from its rows.")
    ] = False

    def keywords(self) -> dict[str, Any]:
        given = super().keywords()
        del given["follow_starts"]
        values: dict[str, dict[str, Any]] = {}
        for key, meaning in parse_pairs(given.pop("value"), "--value", "weight:Rush=10").items():
            field, _, word = (part.strip() for part in key.partition(":"))
            if not word:
                raise InputError(f"--value {shown(key)}: give the field and the word, as in --value weight:Rush=10")
            values.setdefault(field, {})[word] = meaning
        return given | {"values": values or None}

    def read(self, target: str, lender: Lender | None = None) -> tuple[Scenario, Reading]:
        """Return the scenario that `target` names, and the record of how it was read."""
        options = self.keywords()
        return load_with_notes(target, options.pop("time_unit"), options.pop("start"), options, lender)

    def lender(self, path: Path) -> Lender:
        """Return the settings that a scenario file lends, with those that these options override."""
        return load_lender(
            path, time_unit=self.time_unit, start=self.start, objective=self.objective, due_time=self.due_time
        )

    def plan(self, path: Path) -> Plan:
        """Return the plan in a file, read with these options' --ignore."""
        return load_plan(path, ignore=self.ignore or (), follow_starts=self.follow_starts)


@dataclass
class RunFlags:
    """The options that say how to simulate."""

    policy: Policy = None
    engine: Annotated[
        str | None, Option(metavar="compiled|simpy", help="Choose the engine that simulates the shop.")
    ] = None
    replications: Annotated[int, Option(help="Base the reported figures on this many replications.")] = 1000
    workers: Workers = None
    model: Model = None
    seed: Seed = None

    def keywords(self) -> dict[str, Any]:
        """Return the options that are set as keyword arguments, with any model loaded."""
        given: dict[str, Any] = {key: value for key, value in vars(self).items() if value is not None}
        return given | ({"model": load_model(self.model)} if self.model else {})


@dataclass
class SearchFlags(RunFlags):
    """The options that say how to search."""

    method: Annotated[str, Option(metavar="hybrid|paper|classic|FILE.py:NAME", help="Choose the method of search.")] = (
        "hybrid"
    )
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Search for this long. The default is 10, unless --iterations is given."),
    ] = None
    iterations: Annotated[
        int | None, Option(help="Search for this many rounds. With --seed, the result can be repeated exactly.")
    ] = None
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Set a search parameter, as in population=50.")
    ] = None

    def keywords(self) -> dict[str, Any]:

        given = super().keywords()
        written = parse_pairs(given.pop("param", None), "--param", "population=50")
        values = {key.replace("-", "_"): parse_value(value) for key, value in written.items()}
        return given | {"parameters": as_parameters(values), "method": self.methods()}

    def methods(self) -> Any:
        """Return what --method names."""
        return load_method(self.method)


@dataclass
class StudyFlags(SearchFlags):
    """The options that say how to make many runs."""

    tune_time: TuneTime = None
    store: Annotated[Path | None, Option(metavar="FOLDER", help="Keep finished runs here, to resume from.")] = None
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Send the runs to this Dask scheduler.")] = None


@dataclass
class BenchmarkFlags(StudyFlags):
    """The options that say how to search, with any number of methods."""

    method: Annotated[
        list[str] | None,
        Option(
            metavar="hybrid|paper|classic|none|FILE.py:NAME",
            help="Run this method; the default is hybrid. Repeat this for more, or write none for rules alone.",
        ),
    ] = None  # type: ignore[assignment]

    def methods(self) -> Any:
        return [load_method(name) for name in self.method or ["hybrid"] if name.lower() != "none"]
