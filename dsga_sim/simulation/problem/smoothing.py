"""An approximation of a problem with very frequent stops, on which a search takes no longer than on any other."""

import numpy as np

from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.packing import mark_plain
from dsga_sim.simulation.problem.stops import Stops

_AVERAGE_OUT = 10  # stops for each operation of a machine


def smoothed(problem: ProblemData) -> ProblemData:
    """Return the problem without the stops that average out. Their machines work that much more slowly instead."""
    machines, options = problem.arrays.machines.copy(), problem.arrays.options.copy()
    crews = problem.crews and problem.crews._replace(members=problem.crews.members.copy())
    many = _AVERAGE_OUT * np.bincount(options["machine"], minlength=len(machines))
    slowdown = np.ones(len(machines))
    stops = list(problem.stops)
    for number, (closures, failures) in enumerate(problem.stops):
        if closures.number > many[number]:
            slowdown[number] *= closures.slowdown
            stops[number] = stops[number]._replace(closures=Stops())
            _drop_shifts(machines, number)
            for crew in {machines["setters"][number], machines["runners"][number]} - {NONE}:
                assert crews
                _drop_shifts(crews.members, members := crews.roster[crews.starts[crew] : crews.starts[crew + 1]])
                crews.members["first_mode"][members] = NONE
        if failures.number > many[number]:
            slowdown[number] *= failures.slowdown
            stops[number] = stops[number]._replace(failures=Stops())
            machines["first_mode"][number] = NONE
    for name in ("time", "setup", "multiplier"):
        options[name] = options[name] * slowdown[options["machine"]]
    mark_plain(machines, options)
    smooth = problem.with_arrays(problem.arrays._replace(machines=machines, options=options))
    smooth.crews, smooth.stops = crews, stops
    return smooth


def _drop_shifts(rows: np.ndarray, which: int | np.ndarray) -> None:
    """Take the shifts from these machines or members, and leave their outages."""
    rows["period"][which] = 0
    rows["stop_window"][which] = rows["first_window"][which]
    rows["closes"][which] = rows["stop_outage"][which] > rows["first_outage"][which]
