"""A shop with one work centre of four mills, with and without crews, and a plan that names its machines."""

from dsga_sim import Plan

JOBS = "".join(f"[[jobs]]\nname = '{name}'\nroute = [{{ Mill = 10 }}]\n" for name in "ABCD")
MILLS = JOBS + "[[work_centres]]\nname = 'Mill'\ncount = 4\n"
CREWS = MILLS + (
    "[[crews]]\nname = 'Setters'\nsize = 1\nneeded = 'setup'\n[[crews]]\nname = 'Operators'\nsize = 2\nneeded = 'run'\n"
)
FIXED = Plan({f"Mill {number}": [(name, 1)] for number, name in enumerate("ABCD", 1)})
