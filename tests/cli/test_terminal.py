"""What the terminal shows: the summary, its tables and the progress bar."""

from types import SimpleNamespace

import numba
import pytest

from dsga_sim.cli import terminal
from dsga_sim.simulation.jit.clock import on_compiling
from tests.shops import SCENARIOS

SHOP = SCENARIOS / "machine_shop.toml"


@pytest.mark.parametrize("target", ["ft06", "ta71", SHOP, SCENARIOS / "la01_everything.toml"])
def test_the_summary_is_plain_and_fits_one_screen(cli, target):
    lines = cli("solve", target, "--iterations", 3, "--seed", 1).stdout.splitlines()
    assert lines[0].startswith(("At risk", "Every order") if target == SHOP else "All work is done")
    assert lines.index("") <= 5
    assert len(lines) <= (30 if target == SHOP else 24)  # loads, and a baseline for each policy
    assert all(len(line) <= 80 and line.isascii() and line.isprintable() for line in lines)


def test_names_are_not_markup(cli, write):
    shop = write("shop.toml", '[[jobs]]\nname = "[/b]:smile:\\u001b[31m"\nroute = [{ "[red]" = 2 }]\ndue = 1')
    for output in (cli("solve", shop).stdout, cli("check", shop).stdout):
        assert "[/b]:smile:" in output
        assert "[red]" in output
        assert "\x1b" not in output


@pytest.mark.parametrize(
    ("line", "said", "unsaid"),
    [
        ("due_ignored.csv", ["Only the makespan was minimised", "--objective", "optimal for the makespan"], "optimal:"),
        ("due_date_only.csv --start 2027-01-04T06:00", ["counts as 00:00", "--due-time"], "Every order"),
        ("due_date_only.csv --start 2027-01-04T06:00 --due-time 24:00", ["Every order is on time"], "--due-time"),
        ("one_shift.toml", ["busy 100% of its open hours"], "Down"),
    ],
)
def test_the_summary_does_not_mislead_about_due_dates_or_loads(run, line, said, unsaid):
    output = " ".join(run(f"solve {line} --iterations 2 --seed 1").stdout.split())
    assert [part for part in said if part not in output] == []
    assert unsaid not in output


def test_nothing_is_cut_off(run):
    output = run("simulate long_orders.toml --rule SPT --seed 1").stdout
    rows = [line for line in output.splitlines() if line.startswith("WO-") and line.count("Mon 04 Jan") == 3]
    assert sorted(row.split()[0] for row in rows) == [f"WO-2027-000123-Gearbox-housing-{end}" for end in "AB"]
    assert output.isascii()


def test_the_bar_speaks_of_compiling_only_meanwhile(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_FUNCTIONS_A_LINE", 2)
    status, task, shown = terminal._StatusColumn(), SimpleNamespace(description="3 of 4"), []

    def look():
        shown.append(status.render(task).plain)

    with on_compiling(status.note_compiling), on_compiling(look):
        numba.njit(lambda: 1)()
        numba.njit(lambda: 2)()
    look()
    assert shown == ["compiling function 1", "compiling function 2", "3 of 4"]
    first, second = capsys.readouterr().err.splitlines()
    assert first.startswith("Compiling the kernels")
    assert second == "Still compiling, at function 2."
