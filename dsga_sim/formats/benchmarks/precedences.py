"""Operations in any order of precedence, as jobs that wait for each other; and the text format of Birgin et al."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from dsga_sim.formats.benchmarks.lines import Choices, Line
from dsga_sim.model.errors import InputError, listed, located
from dsga_sim.model.shop import Job, Option, Shop, StepDetails, require_size

Arc = tuple[int, int]  # the first operation ends before the second begins
_ARC_WIDTHS = (2, 3)  # ScheduleOpt adds the number of the product, which the arcs already imply


def is_assembly(header: Line, rows: Sequence[Line]) -> bool:
    """Say whether the file has three sizes and then arcs.

    A file with a row for each job differs in having as many rows as its first number says.
    """
    if len(header.words) != 3 or not all(word.isdigit() and len(word) < 16 for word in header.words):
        return False
    operations, arcs = int(header.words[0]), int(header.words[1])
    if not rows or (arcs and len(rows) == operations):
        return False
    return all(len(row.words) in _ARC_WIDTHS for row in rows[:arcs])


def read_assembly(header: Line, rows: Sequence[Line]) -> Shop:
    """Read a shop in the format of Birgin et al.: the sizes, a row for each arc and a row for each operation."""
    if len(header.words) != 3:
        raise header.error("give the numbers of operations, arcs and machines here")
    count = header.whole(0, "the number of operations")
    arcs = header.whole(1, "the number of arcs")
    machines = header.whole(2, "the number of machines")
    with located(f"line {header.number}"):
        require_size(count, machines)
    if len(rows) != arcs + count:
        raise header.error(
            f"{arcs} arcs and {count} operations need {arcs + count} rows, but {len(rows)} follow; "
            "mend the counts or, if the file is cut short, add the rest"
        )
    operations = {number: _operation(row, number, machines) for number, row in enumerate(rows[arcs:])}
    return shop_of_graph(operations, [_arc(row, count) for row in rows[:arcs]])


def _arc(line: Line, operations: int) -> Arc:
    if len(line.words) not in _ARC_WIDTHS:
        raise line.error("an arc is the numbers of two operations; mend this row, or the number of arcs")
    arc = line.whole(0, "an operation"), line.whole(1, "an operation")
    if max(arc) >= operations:
        raise line.error(f"the operations are 0 to {operations - 1}, so there is no {max(arc)}; mend the number")
    return arc


def _operation(line: Line, number: int, machines: int) -> Choices:
    choices = line.choices(0, number)
    if len(line.words) > 1 + 2 * len(choices):
        raise line.error(f"more numbers follow the {len(choices)} machines of operation {number}; mend the count")
    if (highest := max(choices)[0]) > machines:
        raise line.error(f"the header gives {machines} machines, but {highest} is used; mend the number or the header")
    return choices


def shop_of_graph(operations: Mapping[int, Choices], arcs: Iterable[Arc]) -> Shop:
    """Return the shop in which each chain of the precedence graph is a job.

    Only a chain's last operation has arcs to other chains, so waiting for the whole job is exact.
    """
    require_size(len(operations))
    before: dict[int, list[int]] = {operation: [] for operation in sorted(operations)}
    for first, second in sorted(set(arcs)):
        before[second].append(first)
    try:
        TopologicalSorter(before).prepare()
    except CycleError as error:
        raise InputError(f"the operations {listed(error.args[1][:-1])} form a circle; remove an arc") from None
    chains = {f"J{number}": chain for number, chain in enumerate(_chains(before), 1)}
    job_of = {operation: name for name, chain in chains.items() for operation in chain}
    jobs = []
    for name, chain in chains.items():
        route = tuple(tuple(Option(f"M{machine}", time) for machine, time in operations[each]) for each in chain)
        parts = [tuple(job_of[other] for other in before[each] if job_of[other] != name) for each in chain]
        details = (StepDetails(), *(StepDetails(after=awaited) for awaited in parts[1:]))
        jobs.append(Job(name, route, after=parts[0], details=details))
    return Shop(tuple(jobs))


def _chains(before: Mapping[int, list[int]]) -> list[list[int]]:
    """Split the graph into chains. An operation continues that of its first predecessor that has no other successor."""
    successors = Counter(first for firsts in before.values() for first in firsts)
    following: dict[int, int] = {}
    chains = []
    for operation, firsts in before.items():
        continued = next((first for first in firsts if successors[first] == 1), None)
        if continued is None:
            chains.append([operation])
        else:
            following[continued] = operation
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    return chains
