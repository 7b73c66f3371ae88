"""The benchmark layouts made of numbers: standard, flexible, assembly, Taillard's and OR-Library's."""

import re
from collections.abc import Callable, Sequence

from dsga_sim.formats.benchmarks.lines import NUMBER, Choices, Line, lines_of
from dsga_sim.formats.benchmarks.precedences import is_assembly, read_assembly
from dsga_sim.formats.reading import Reading
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import Sheet
from dsga_sim.model.errors import InputError, listed, located, unknown
from dsga_sim.model.shop import Job, Option, Shop, require_size

Route = list[Choices]
_INSTANCE = re.compile(r"^[ \t]*instance[ \t]+(\S+)[ \t]*$", re.M | re.I)
_FLOW_SHOP = re.compile(r"^[ \t]*processing times[ \t]*:[ \t]*\n[ \t\d]+$", re.M | re.I)
_SECTION = re.compile(r"^[ \t]*(times|machines)[ \t:]*$", re.M | re.I)


def recognise(text: str) -> str | None:
    """Return the layout that the text appears to have, or None.

    "standard" covers all that only their rows tell apart.
    """
    if _INSTANCE.search(re.sub(r"#.*", "", text)) and "+++" in text:
        return "orlib"
    if len({name.lower() for name in _SECTION.findall(text)}) == 2:
        return "taillard"
    if _FLOW_SHOP.search(text):
        return "taillard"
    for line in lines_of(text[:20_000])[:6]:
        if line.is_numeric:
            return "standard" if len(line.words) > 1 else None
        if any(mark in " ".join(line.words) for mark in ",;") or len(line.words) > 30:
            break
    return None


def read_benchmark(text: str, layout: str | None, instance: str | int | None) -> Reading:
    """Read a shop in a text layout. None stands for standard, flexible or assembly, whichever the rows fit."""
    if layout == "orlib":
        return _read_library(text, instance)
    lines = lines_of(text)
    if layout == "taillard" and _FLOW_SHOP.search(text):
        return _read_flow_shop(lines, instance)
    if layout == "taillard" and _SECTION.search(text):
        return _read_taillard(lines, instance)
    if instance is not None:
        raise InputError("this file holds one instance; leave out the choice of instance")
    return _read_rows(lines, layout)


def _read_rows(lines: list[Line], layout: str | None) -> Reading:
    """Read one instance that begins with a line of sizes."""
    at = next((index for index, line in enumerate(lines[:6]) if line.is_numeric), None)
    if at is None or len(lines[at].words) not in (2, 3):
        place = f"line {lines[at or 0].number}: " if lines else ""
        raise InputError(f"{place}the file should begin with the number of jobs and of machines, such as '10 5'")
    header = lines[at]
    rows = lines[at + 1 :]
    notes = [f"ignored line {line.number}, a title" for line in lines[:at]]
    if layout == "assembly" or (layout is None and is_assembly(header, rows)):
        return Reading(read_assembly(header, rows), "assembly", notes)
    jobs, machines = _sizes(header)
    if layout == "taillard" or (layout is None and _is_bare_taillard(rows, jobs, machines)):
        return Reading(_from_matrices(header, rows[:jobs], rows[jobs:]), "taillard", notes)
    _require_rows(header, rows, jobs)
    if layout:
        candidates = [layout]
    else:  # a third size is the flexibility
        candidates = ["flexible", "standard"] if len(header.words) == 3 else ["standard", "flexible"]
    first, *others = _fitting_layouts(rows, machines, candidates)
    reading = Reading(first.shop, first.format, notes)
    if others:
        reading.assumed.append(
            "the rows are read in the standard layout, but fit the flexible one too; say which with --format"
        )
    return reading


def _fitting_layouts(rows: Sequence[Line], machines: int, layouts: Sequence[str]) -> list[Reading]:
    """Return a reading for each layout that fits the rows.

    If none fits, the layout that got further is the one that was meant, and its fault is raised.
    """
    readers = {"standard": _standard_route, "flexible": _flexible_route}
    readings = []
    faults = []
    for layout in layouts:
        routes: list[Route] = []
        try:
            readings.append(Reading(_shop_of(rows, machines, readers[layout], routes), layout))
        except InputError as error:
            faults.append((len(routes), error))
        if readings and layout == "flexible":  # it is tried first only where the header speaks for it
            break
    if not readings:
        raise max(faults, key=lambda fault: fault[0])[1]
    return readings


def _sizes(header: Line) -> tuple[int, int]:
    if len(header.words) < 2:
        raise header.error("give the number of jobs and of machines here")
    jobs = header.whole(0, "the number of jobs")
    machines = header.whole(1, "the number of machines")
    if not jobs or not machines:
        raise header.error("a shop needs at least one job and one machine")
    with located(f"line {header.number}"):
        require_size(jobs, machines)
    return jobs, machines


def _require_rows(header: Line, rows: Sequence[Line], count: int) -> None:
    if len(rows) < count:
        raise InputError(
            f"line {header.number} promises {count} jobs, but only {len(rows)} rows follow; "
            "the file may be cut short: add the rest, or mend the count"
        )
    if len(rows) > count:
        raise rows[count].error(
            f"data is left over after the {count} jobs that line {header.number} promises; mend the count if these "
            "are more jobs. Setup or travel times cannot be read from this layout: save the jobs in a file of their "
            "own, and give setups in a scenario or a table of changeovers"
        )


def _standard_route(line: Line) -> Route:
    count = len(line.words)
    if line.words[-2:] == ["-1", "-1"]:
        count -= 2
    require_size(count // 2)
    if count % 2 or not count:
        raise line.error(f"a job is pairs of machine and time, but this row has {count} numbers; is it cut short?")
    return [[(line.whole(index, "a machine"), line.time(index + 1))] for index in range(0, count, 2)]


def _flexible_route(line: Line) -> Route:
    route, at = [], 1
    for step in range(1, line.whole(0, "the number of operations") + 1):
        route.append(line.choices(at, step))
        at += 1 + 2 * len(route[-1])
    if at < len(line.words) or not route:
        raise line.error(f"numbers are left over after the job's {len(route)} operations; mend the count")
    return route


def _shop_of(rows: Sequence[Line], machines: int, read_route: Callable[[Line], Route], routes: list[Route]) -> Shop:
    """Return the shop with a job for each row.

    `routes` receives each row as it is read, so that the caller can see how far a failed reading got.
    """
    operations = 0
    lowest, highest = machines, 0
    for line in rows:
        route = read_route(line)
        operations += len(route)
        require_size(operations)
        used = [machine for step in route for machine, _ in step]
        lowest = min(lowest, *used)
        highest = max(highest, *used)
        if highest > machines or highest - lowest >= machines:
            raise line.error(
                f"the header gives {machines} machines, so they are 0 to {machines - 1} or 1 to {machines}, "
                f"but {lowest} and {highest} are used; mend the number or the header"
            )
        routes.append(route)
    others_are_full = len(routes) > 3 and all(len(route) == machines for route in routes[:-1])
    if read_route is _standard_route and others_are_full and len(routes[-1]) < machines and "-1" not in rows[-1].words:
        raise rows[-1].error(
            f"every job has {machines} operations but this last one, with {len(routes[-1])}, so the file seems cut "
            "short; add the rest or, if the job is that short, end its row with -1 -1"
        )
    return shop_of_routes(routes)


def shop_of_routes(routes: Sequence[Route]) -> Shop:
    """Return the shop of these routes, with jobs called J1, J2 and so on, and machines M and their number."""
    names = {machine: f"M{machine}" for route in routes for step in route for machine, _ in step}
    steps = ([tuple(Option(names[machine], time) for machine, time in step) for step in route] for route in routes)
    return Shop(tuple(Job(f"J{number}", tuple(route)) for number, route in enumerate(steps, 1)))


def _is_bare_taillard(rows: Sequence[Line], jobs: int, machines: int) -> bool:
    """Say whether the rows are times and then machines with no labels, as some collections keep Taillard's."""
    if len(rows) != 2 * jobs or machines < 3 or any(len(row.words) != machines for row in rows):
        return False
    return all(set(row.words) == set(rows[-1].words) and len(set(row.words)) == machines for row in rows[jobs:])


def _from_matrices(header: Line, times: Sequence[Line], machines: Sequence[Line]) -> Shop:
    jobs, width = _sizes(header)
    for rows in (times, machines):
        _require_rows(header, rows, jobs)
        for line in rows:
            if len(line.words) != width:
                raise line.error(f"this row should have {width} numbers, one an operation, but has {len(line.words)}")
    times_of = {line.number: durations for line, durations in zip(machines, times, strict=True)}

    def route(line: Line) -> Route:
        return [[(line.whole(index, "a machine"), times_of[line.number].time(index))] for index in range(width)]

    return _shop_of(machines, width, route, [])


def _read_taillard(lines: list[Line], instance: str | int | None) -> Reading:
    labels = [" ".join(line.words).lower().strip(" :") for line in lines]
    starts = [index for index, label in enumerate(labels) if label == "times"]
    if not starts or not starts[0]:
        raise InputError("Taillard's layout needs a line with the number of jobs and machines, then 'Times'")
    first, following = _chosen_start(starts, instance)
    stop = len(lines)
    if following is not None:
        stop = following - 1  # the next instance's sizes
        if not NUMBER.fullmatch(lines[stop - 1].words[0]):  # and its title
            stop -= 1
    if "machines" not in labels[first:stop]:
        raise lines[first].error("no 'Machines' follows these times; is the file cut short?")
    if stray := [line for line in lines[: starts[0] - 1] if NUMBER.fullmatch(line.words[0])]:
        raise stray[0].error("these numbers belong to no instance; put # before them if they are a comment")
    middle = labels.index("machines", first)
    header = lines[first - 1]
    times = lines[first + 1 : middle]
    machines = lines[middle + 1 : stop]
    return Reading(_from_matrices(header, times, machines), "taillard")


def _chosen_start(starts: Sequence[int], instance: str | int | None) -> tuple[int, int | None]:
    """Return where the chosen one of several numbered instances starts, and where the next does, if any."""
    chosen = pick_instance([str(number) for number in range(1, len(starts) + 1)], instance)
    return starts[chosen], starts[chosen + 1] if chosen + 1 < len(starts) else None


def _read_flow_shop(lines: list[Line], instance: str | int | None) -> Reading:
    """Read Taillard's flow shop layout: the sizes, "processing times :", and a row for each machine."""
    starts = [index for index, line in enumerate(lines) if "".join(line.words).lower() == "processingtimes:"]
    first, following = _chosen_start(starts, instance)
    header = lines[max(0, first - 1)]
    jobs, machines = _sizes(header)
    stop = len(lines) if following is None else following - 1
    rest = lines[first + 1 : stop]
    if labels := [line for line in rest if line.words[0].lower().startswith("machines")]:
        raise labels[0].error("this is an open shop, whose jobs have no order of steps; that cannot be planned")
    rows = [line for line in rest if NUMBER.fullmatch(line.words[0])]
    if len(rows) != machines:
        raise header.error(f"{machines} machines need as many rows of times, but {len(rows)} follow; mend the count")
    require_size(jobs * machines)
    for line in rows:
        if len(line.words) != jobs:
            raise line.error(f"this row should have {jobs} times, one a job, but has {len(line.words)}")
    routes = [[[(machine, line.time(job))] for machine, line in enumerate(rows, 1)] for job in range(jobs)]
    note = "Taillard's flow shop: each column is a job, and machines need not take the jobs in the same order"
    return Reading(shop_of_routes(routes), "flowshop", [note])


def read_cells(sheet: Sheet) -> Reading | None:
    """Read one of these layouts as a spreadsheet saves it. Return None if the sheet is not in any."""
    if len(sheet.rows[0][1]) not in (2, 3) or len(sheet.rows) < 2:
        return None
    lines = [Line(number, [name_of(cell).replace(",", ".") for cell in cells]) for number, cells in sheet.rows]
    if not all(line.is_numeric for line in lines):
        return None
    is_rectangle = len({len(line.words) for line in lines}) == 1
    try:
        return _read_rows(lines, None)
    except InputError:
        if is_rectangle:  # its first row need not be sizes
            return None
        raise


def _read_library(text: str, instance: str | int | None) -> Reading:
    """Read one instance from a file of OR-Library."""
    marks = list(_INSTANCE.finditer(text))
    if not marks:
        raise InputError("no line says 'instance NAME', as in OR-Library's files; leave out --format")
    chosen = pick_instance([mark[1] for mark in marks], instance)
    start = marks[chosen].end()
    stop = marks[chosen + 1].start() if chosen + 1 < len(marks) else len(text)
    first_number = text.count("\n", 0, start) + 1
    lines = [line for line in lines_of(text[start:stop], first_number) if not line.words[0].startswith("+++")]
    note = f"instance {marks[chosen][1]}, of {len(marks)} in the file"
    return Reading(_read_rows(lines, "standard").shop, "orlib", [note])


def pick_instance(names: list[str], instance: str | int | None) -> int:
    """Return the index of the instance that the user chose, by its name or by its number from 1."""
    if instance is None:
        if len(names) == 1:
            return 0
        raise InputError(f"this file holds {len(names)} instances ({listed(names, 5)}); choose one with --instance")
    wanted = str(instance).casefold()
    by_name = [name.casefold() for name in names]
    by_number = [str(number) for number in range(1, len(names) + 1)]
    for candidates in (by_name, by_number):
        if wanted in candidates:
            return candidates.index(wanted)
    raise unknown("instance", str(instance), names)
