"""Finds overtime in which nothing can be done, because a machine and its crew are not both there."""

from collections.abc import Collection, Iterator, Mapping

from dsga_sim.model.calendar import Calendar, Span, open_time
from dsga_sim.model.crews import Staff
from dsga_sim.model.errors import listed


def idle_overtime(
    span: Span, machines: Collection[str], members: Collection[str], calendars: Mapping[str, Calendar], staff: Staff
) -> Iterator[str]:
    """Yield a remark for the machines that nobody can run in this span, and one for members with no open machine."""

    def is_there(calendar: Calendar | None) -> bool:
        return open_time(calendar, *span) > 1e-9 * (span[1] - span[0])

    staffed = {crew for crew, names in staff.crews.items() if any(is_there(staff.calendars.get(n)) for n in names)}
    crews = {name: staff.runners[name] for name in machines if name in staff.runners}
    if unstaffed := [name for name, crew in crews.items() if crew not in staffed]:
        absent = dict.fromkeys(crews[name] for name in unstaffed)
        yield f"nobody in {listed(absent, 3)} is there to run {listed(unstaffed, 3)}; give a member overtime too"
    assignments = (*staff.runners.items(), *staff.setters.items()) if members else ()
    with_work = {crew for machine, crew in assignments if is_there(calendars.get(machine))}
    needed = {member for crew in with_work for member in staff.crews[crew]}
    if idle := [member for member in members if member not in needed]:
        yield f"no machine that needs {listed(idle, 3)} is open then; give one overtime too"
