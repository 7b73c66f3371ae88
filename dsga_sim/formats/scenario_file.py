"""Scenario files, and `load`, which turns any target into a scenario."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal
from warnings import warn

from pydantic import Discriminator, Tag

from dsga_sim.formats.benchmarks.instances import instances
from dsga_sim.formats.benchmarks.text_layouts import read_benchmark
from dsga_sim.formats.calendar_entries import with_calendar
from dsga_sim.formats.labels import articles_of, with_articles
from dsga_sim.formats.lending import Lender, require_centres_in_use, with_lent
from dsga_sim.formats.reading import Reading
from dsga_sim.formats.shops.inline_jobs import InlineJob
from dsga_sim.formats.shops.intake import read_shop, read_tables, recognise
from dsga_sim.formats.structured import parse_toml, toml_section
from dsga_sim.formats.tables.diagnostics import ReadDiagnostics
from dsga_sim.formats.tables.options import JOINED, HistoryOptions, ReadOptions, parse_options
from dsga_sim.formats.tables.sheets import TableSource, name_of_source, sheets_of
from dsga_sim.formats.text import decode, read_bytes
from dsga_sim.model.arrivals import Order, file_named_by, mean_gap, orders_of
from dsga_sim.model.calendar import Clock
from dsga_sim.model.centres import centres_of
from dsga_sim.model.errors import InputError, InputWarning, located, shown, unknown
from dsga_sim.model.in_code import plain
from dsga_sim.model.parsing import parse
from dsga_sim.model.scenario import Bounds, Scenario
from dsga_sim.model.settings import Settings, TimeUnit
from dsga_sim.model.shop import Shop

VERSION = 1
_LENT_OPTIONS = {
    *("columns", "routings", "ignore", "time_per", "values", "rows_are", "as_release"),
    *("encoding", "decimal", "date_order"),
}
_READ_ANEW = (
    ". Release 2 read these tables differently: for a plan from then, give --as-release 2 "
    "(in a scenario: as_release = 2 under [shop])"
)
Target = TableSource | Shop | Scenario
LenderLike = str | os.PathLike[str] | Scenario | Mapping[str, Any] | Lender


class ShopFile(ReadOptions):
    """A shop in another file, and how to read it."""

    file: str


ShopSource = Annotated[
    Annotated[str, Tag("<name>")] | Annotated[ShopFile, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<name>"),
]


class ScenarioFile(Settings):
    """A dsga-sim scenario: a shop, what varies in it, and an objective."""

    version: Literal[1] = 1
    shop: ShopSource | None = None
    jobs: list[InlineJob] | None = None


def load(
    target: Target, *, time_unit: TimeUnit | None = None, start: datetime | str | None = None, **options: Any
) -> Scenario:
    """Return a scenario from a bundled name, a shop file of any format, a scenario file, a data frame or a `Shop`.

    The options are those of a scenario's `[shop]` table: `format`, `sheet`, `instance`, `columns`, `routings`,
    `work_centres`, `changeovers`, `calendar`, `materials`, `ignore`, `show`, `time_per`, `values`, `rows_are`,
    `routing_version`, `as_release`, `objective`, `due_time`, `encoding`, `decimal` and `date_order`.
    Like `time_unit` and `start`, they override what a scenario file says.
    Beside a data frame, the other tables may be data frames too.
    """
    return load_with_notes(target, time_unit, start, options)[0]


def load_with_notes(
    target: Target,
    time_unit: TimeUnit | None,
    start: datetime | str | None,
    options: dict[str, Any],
    lender: Lender | None = None,
) -> tuple[Scenario, Reading]:
    """Return what `load` does, and the `Reading` that says how the target was understood.

    A lender's settings apply while the shop is read, since its times and dates depend on their unit and start.
    """
    if lender is None:
        return _load(target, time_unit, start, options, None)
    with located(f"with the settings of {lender.name}"):
        scenario, reading = _load(target, time_unit, start, options, lender.settings)
        require_centres_in_use(scenario, lender.settings)
        if lender.settings.arrivals and (files := _files_like(scenario.settings, scenario.shop)):
            unread = [file for file in files if file not in lender.file_orders]
            reading.files += [lender.folder / file for file in unread]
            orders = _read_orders(unread, lender.folder, scenario.settings, lender.options)
            scenario = _rebuilt(scenario, scenario.settings, {**lender.file_orders, **orders})
    return scenario, reading


def load_lender(source: LenderLike, **overrides: Any) -> Lender:
    """Return the settings of a scenario file, a `Scenario` or a dict. A file needs no shop, and none is read.

    `overrides` are the `time_unit`, `start`, `objective` and `due_time` that replace those of a file.
    """
    if isinstance(source, Lender):
        return source
    if isinstance(source, Scenario):
        return Lender(source.name, source.settings, file_orders=source.file_orders)
    if isinstance(source, Mapping):
        with located("scenario"):
            return Lender("the scenario", parse(Settings, plain(source), in_code=True))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario is {shown(source)}; give a scenario file, a Scenario or a dict of settings")
    clock = {key: value for key in ("time_unit", "start") if (value := overrides.pop(key, None)) is not None}
    with located(path := Path(source)):
        file, settings = _parse_scenario(decode(read_bytes(path), None, path)[0], clock)
    options = _options(file.shop, path.parent, ReadOptions()) if isinstance(file.shop, ShopFile) else ReadOptions()
    return Lender(str(path), _with_overrides(settings, parse_options(overrides)), path.parent, options)


def _load(
    target: Target,
    time_unit: TimeUnit | None,
    start: datetime | str | None,
    options: dict[str, Any],
    lent: Settings | None,
) -> tuple[Scenario, Reading]:
    is_frame = not isinstance(target, str | os.PathLike | Shop | Scenario)
    frames = {key: options[key] for key in JOINED if is_frame and hasattr(options.get(key), "columns")}
    given = parse_options({key: value for key, value in options.items() if key not in frames})
    clock = {key: value for key, value in (("time_unit", time_unit), ("start", start)) if value is not None}
    if isinstance(target, Scenario):
        with located(target.name) if lent else nullcontext():
            settings = _with_overrides(with_lent(target.settings, lent), given)
            if settings != target.settings or target.unread_files:
                unread = [] if lent and lent.arrivals else target.unread_files
                orders = target.file_orders | _read_orders(unread, Path(), settings, ReadOptions())
                target = _rebuilt(target, settings, orders)
        return target, Reading(target.shop, "scenario")
    settings = _with_overrides(with_lent(parse(Settings, clock), lent), given)
    if isinstance(target, Shop):
        return Scenario(target, settings), Reading(target, "shop")
    if not isinstance(target, str | os.PathLike):
        with located(name := name_of_source(target)):
            sheets = sheets_of(target)
        reading = read_tables(name, sheets, given, Clock(settings.start, settings.time_unit), frames=frames)
        with located(name):
            return _scenario(reading, settings, name, None), reading
    path = Path(target)
    data = None
    if str(target).lower() not in instances() or path.is_file():
        data = _read(path)
        with located(path):
            declared = given.format == "scenario" or path.suffix.lower() == ".toml"
            if declared or (not given.format and recognise(data, given.encoding) == "scenario"):
                return _read_scenario(path, decode(data, given.encoding, path)[0], clock, given, lent)
    reading, bounds = _read_shop(str(target), Path(), given, settings, data)
    with located(path):
        return _scenario(reading, settings, str(target).lower() if bounds else str(path), bounds), reading


def _rebuilt(scenario: Scenario, settings: Settings, file_orders: Mapping[str, Sequence[Order]]) -> Scenario:
    """Return the scenario's shop with these settings, and these orders for its `[[arrivals]]` to copy."""
    changed = Scenario(scenario.written_shop, settings, scenario.name, scenario.published, file_orders=file_orders)
    changed.misfit_hint, changed.under_way = scenario.misfit_hint, scenario.under_way
    return with_articles(changed, articles_of(scenario))


def _with_overrides(settings: Settings, options: ReadOptions) -> Settings:
    """Return the settings with the objective and the time of day of due dates that the options give."""
    changes: dict[str, Any] = {"due_time": options.due_time} if options.due_time else {}
    if options.objective:
        changes["objective"] = settings.objective.model_copy(update={"measure": options.objective})
    return settings.model_copy(update=changes)


def _read(path: Path) -> bytes:
    """Return a file's bytes. A bare name that is no file is reported as an unknown instance too."""
    if not os.path.exists(path) and not path.suffix and len(path.parts) == 1:
        raise InputError(f"there is no file {path}, and an {unknown('instance', path.name, instances())}")
    with located(path):
        return read_bytes(path)


def _read_shop(
    name: str, folder: Path, options: ReadOptions, settings: Settings, data: bytes | None = None
) -> tuple[Reading, Bounds | None]:
    """Read a shop file or a bundled instance, and return the instance's published bounds with it."""
    path = folder / (name if os.path.exists(folder / name) else name.replace("\\", "/"))
    if (instance := instances().get(name.lower())) and not os.path.isfile(path):
        shop = read_benchmark(instance.text(), "standard", options.instance).shop
        return Reading(shop, "bundled instance", [f"from {instance.source}"]), Bounds(instance.lower, instance.upper)
    if data is None:
        data = _read(path if os.path.exists(path) or Path(name).suffix else Path(name))
    machines = {name: False for members in centres_of(settings.work_centres).values() for name in members}
    machines |= {centre.name: centre.count == "unlimited" for centre in settings.work_centres}
    reading = read_shop(path, data, options, Clock(settings.start, settings.time_unit), machines)
    reading.files = [path, *(Path(other) for key in JOINED if (other := getattr(options, key)))]
    return reading, None


def _parse_scenario(text: str, clock: dict[str, Any]) -> tuple[ScenarioFile, Settings]:
    """Return a scenario file's content, and its settings with those that its `[shop]` table gives."""
    data = parse_toml(text)
    if isinstance(version := data.get("version"), int) and version > VERSION:
        raise InputError(
            f"version: this file is of format {version}, and this dsga-sim reads up to {VERSION}; upgrade it"
        )
    data |= clock
    file = parse(ScenarioFile, data)
    settings = parse(Settings, {key: value for key, value in data.items() if key not in ("version", "shop", "jobs")})
    if isinstance(file.shop, ShopFile):
        _require_no_conflict(file.shop, settings)
        settings = _with_overrides(settings, file.shop)
    return file, settings


def _read_scenario(
    path: Path, text: str, clock: dict[str, Any], overrides: ReadOptions, lent: Settings | None
) -> tuple[Scenario, Reading]:
    file, settings = _parse_scenario(text, clock)
    settings = with_lent(settings, lent)
    makes_up_routes = any(section.machines for section in settings.arrivals)
    if (file.shop is None) == (file.jobs is None) and not (file.shop is None and makes_up_routes):
        raise InputError('give the shop in one way: either shop = "la01" (or a path), or [[jobs]] sections')
    bounds, options = None, overrides
    if file.shop is None:
        jobs = tuple(each.job(number) for number, each in enumerate(file.jobs or (), 1))
        reading = Reading(Shop(jobs), "jobs in place")
    else:
        source = ShopFile(file=file.shop) if isinstance(file.shop, str) else file.shop
        with located("shop"):
            options = _options(source, path.parent, overrides)
            reading, bounds = _read_shop(source.file, path.parent, options, settings)
    reading.files.append(path)
    reading.format = f"scenario; shop: {reading.format}"
    settings = _with_overrides(settings, overrides)
    files = [] if lent and lent.arrivals else _files_like(settings, reading.shop)  # lent ones lie beside the lender
    reading.files += [path.parent / like for like in files]
    orders = _read_orders(files, path.parent, _with_implied(reading, settings), options, reading.gaps)
    return _scenario(reading, settings, str(path), bounds, orders), reading


def _files_like(settings: Settings, shop: Shop) -> list[str]:
    """Return the files that the `[[arrivals]]` sections are `like`."""
    names = {job.name for job in shop.jobs}
    return [file for section in settings.arrivals if (file := file_named_by(section, names))]


def _read_orders(
    files: Iterable[str], folder: Path, settings: Settings, options: ReadOptions, gaps: dict[str, float] | None = None
) -> dict[str, list[Order]]:
    """Return the orders in each file that an `[[arrivals]]` section is `like`, and note their mean `gaps`.

    Such a file is as a rule an older export, so it is read with the shop's options for columns, numbers and dates.
    """
    own_options = HistoryOptions.model_validate(options.model_dump(include=_LENT_OPTIONS, exclude_unset=True))
    clock = Settings(time_unit=settings.time_unit, start=settings.start, due_time=settings.due_time)
    orders = {}
    for file in files:
        with located("arrivals, like"):
            reading = _read_shop(file, folder, own_options, settings)[0]
            anchor = {
                "start": clock.start or reading.first_release,
                "time_unit": clock.time_unit or reading.time_unit,
            }
            with located(file):
                history = Scenario(reading.shop, clock.model_copy(update=anchor))
                orders[file] = orders_of(history)
            if gaps is not None and (gap := mean_gap(history)):
                gaps[file] = gap
    return orders


def _options(source: ShopFile, folder: Path, overrides: ReadOptions) -> ReadOptions:
    """Return the scenario's reading options, whose paths start in its own folder, overridden by those of the call."""
    own = source.model_dump(exclude={"file"}, exclude_unset=True)
    paths = {key: str(folder / own[key].replace("\\", "/")) for key in JOINED if own.get(key)}
    called = overrides.model_dump(exclude_unset=True)
    if overrides.format == "scenario":  # that was said of the scenario, not of its shop
        del called["format"]
    added_up = {"columns": source.columns | overrides.columns, "ignore": [*source.ignore, *overrides.ignore]}
    fields = source.values | overrides.values
    values = {field: source.values.get(field, {}) | words for field, words in fields.items()}
    return ReadOptions.model_validate(own | paths | called | added_up | {"values": values})


def _require_no_conflict(source: ShopFile, settings: Settings) -> None:
    """Refuse a `[shop]` table whose objective or due time contradicts the rest of the scenario."""
    has_measure = "measure" in settings.objective.model_fields_set
    if has_measure and source.objective not in (None, settings.objective.measure):
        raise InputError("shop, objective: [objective] gives another measure; keep one of the two")
    if settings.due_time and source.due_time not in (None, settings.due_time):
        raise InputError("shop, due_time: the top of the file gives another; keep one of the two")


def _warn_of_similar_names(file: str, what: str, names: Iterable[str]) -> None:
    """Warn of the first two names that differ only in case."""
    spellings: dict[str, str] = {}
    for name in names:
        first = spellings.setdefault(name.casefold(), name)
        if first != name:
            warn(f"{file}: {first!r} and {name!r} count as two {what}", InputWarning, 1)
            return


def _scenario(
    reading: Reading,
    settings: Settings,
    name: str,
    bounds: Bounds | None,
    file_orders: dict[str, list[Order]] | None = None,
) -> Scenario:
    """Return the scenario of a shop that has been read."""
    _warn_of_similar_names(name, "machines", reading.shop.machines)
    _warn_of_similar_names(name, "jobs", (job.name for job in reading.shop.jobs))
    _keep_idle_centres(reading, settings, file_orders or {})
    whole = _with_implied(reading, settings)
    if whole.start != settings.start:
        reading.notes.append(f"time zero is the first release, {whole.start}")
    if reading.calendar:
        whole = with_calendar(whole, reading.shop, reading.calendar, diagnostics := ReadDiagnostics(reading.ignored))
        diagnostics.warn(name)
        reading.notes += diagnostics.notes
    scenario = Scenario(reading.shop, whole, name, bounds, file_orders=file_orders)
    scenario.under_way = reading.under_way
    if reading.is_read_anew:
        scenario.misfit_hint = _READ_ANEW
    return with_articles(scenario, reading.articles)


def _keep_idle_centres(reading: Reading, settings: Settings, file_orders: Mapping[str, Sequence[Order]]) -> None:
    """Add to the shop the centres that have no work today, but that a rule or an arriving order names."""
    sections = (each for _, value in settings if isinstance(value, list) for each in value)
    named = {name for section in sections for name in getattr(section, "machines", None) or ()}
    jobs = (job for orders in file_orders.values() for order in orders for job in order)
    named |= {option.machine for job in jobs for step in job.route for option in step}
    for name, centre in reading.idle_centres.items():
        if name in named or (centre and not named.isdisjoint(centres_of([centre])[name])):
            reading.shop = Shop(reading.shop.jobs, (*reading.shop.machines, name))
            reading.work_centres += [centre] if centre else []


def _with_implied(reading: Reading, settings: Settings) -> Settings:
    """Return the given settings, with those added that the shop's file implies."""
    implied: dict[str, Any] = {"time_unit": reading.time_unit} if reading.time_unit else {}
    # What the scenario itself says of a centre or a changeover wins.
    own_centres = {centre.name for centre in settings.work_centres}
    if centres := [centre for centre in reading.work_centres if centre.name not in own_centres]:
        implied["work_centres"] = [*settings.work_centres, *centres]
    if reading.setups:
        implied["setups"] = [*reading.setups, *settings.setups]
    if not settings.start and (first := reading.first_release):
        implied["start"] = first
    return settings.model_copy(update=implied)


def settings_text(settings: Settings) -> str:
    """Return the settings as they would stand in a scenario file."""
    data = settings.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
    sections = [toml_section("", {key: value for key, value in data.items() if not isinstance(value, dict | list)})]
    for key, value in data.items():
        if isinstance(value, dict):
            sections.append(toml_section(f"[{key}]", value))
        elif isinstance(value, list):
            sections += [toml_section(f"[[{key}]]", each) for each in value]
    return "\n".join(sections).strip()
