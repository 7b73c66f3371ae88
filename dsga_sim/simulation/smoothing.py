"""A stand-in for a floor that flickers, on which a search takes no longer than on any other."""

import numpy as np

from dsga_sim.simulation.arrays import NONE
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.packing import mark_plain
from dsga_sim.simulation.stops import Stops

_AVERAGE_OUT = 10  # stops for each operation of a machine


def smoothed(floor: Floor) -> Floor:
    """Where stops average out they are taken away, and the machine works that much more slowly."""
    machines, options = floor.arrays.machines.copy(), floor.arrays.options.copy()
    crews = floor.crews and floor.crews._replace(members=floor.crews.members.copy())
    many = _AVERAGE_OUT * np.bincount(options["machine"], minlength=len(machines))
    stretch = np.ones(len(machines))
    stops = list(floor.stops)
    for number, (closings, failures) in enumerate(floor.stops):
        if closings.number > many[number]:
            stretch[number] *= closings.stretch
            stops[number] = stops[number]._replace(closings=Stops())
            _drop_shifts(machines, number)
            for crew in {machines["setters"][number], machines["runners"][number]} - {NONE}:
                assert crews
                _drop_shifts(crews.members, crews.roster[crews.starts[crew] : crews.starts[crew + 1]])
        if failures.number > many[number]:
            stretch[number] *= failures.stretch
            stops[number] = stops[number]._replace(failures=Stops())
            machines["uptime_law"][number] = NONE
    for name in ("time", "setup", "multiplier"):
        options[name] = options[name] * stretch[options["machine"]]
    mark_plain(machines, options)
    smooth = floor.with_arrays(floor.arrays._replace(machines=machines, options=options))
    smooth.crews, smooth.stops = crews, stops
    return smooth


def _drop_shifts(rows: np.ndarray, which: int | np.ndarray) -> None:
    rows["period"][which] = 0
    rows["stop_window"][which] = rows["first_window"][which]
    rows["closes"][which] = rows["stop_outage"][which] > rows["first_outage"][which]
