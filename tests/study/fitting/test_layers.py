"""`fit` with each machine's hours, failure modes, a factor per job, and night shifts."""

from pathlib import Path

import pytest

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.model.errors import InputWarning
from dsga_sim.model.settings import distribution_of

FLOOR = Path(__file__).parents[2] / "samples" / "floor"
BOOKINGS = {"setup_types": ["Setup"], "breakdown_types": ["Breakdown"], "columns": {"planned": "Std Minutes"}}


def test_a_machine_on_fewer_hours_is_noticed_and_a_scenario_gives_its_own(tmp_path):
    with pytest.warns(InputWarning, match="GRIND.*--scenario"):
        dsga_sim.fit(FLOOR / "booking_log.xlsx", hours="mon-fri 06:00-22:00", **BOOKINGS)
    dsga_sim.fit(FLOOR / "booking_log.xlsx", scenario=FLOOR / "works.toml", ignore=["*"], **BOOKINGS).save(
        tmp_path / "fit.toml"
    )
    fitted = dsga_sim.load(tmp_path / "fit.toml")
    assert fitted.factor("", "GRIND").distribution.mean == pytest.approx(1.1, abs=0.06)
    assert fitted.calendars["GRIND"] != fitted.calendars["LATHE 1"]


@pytest.mark.parametrize("job_cv", [0, 0.3])
def test_a_simulated_log_gives_back_what_made_it(tmp_path, job_cv):
    modes = {"jam": (150, 3), "tool": (900, 40)}
    settings = {
        "processing": [
            {"distribution": "lognormal", "cv": 0.2},
            {"name": "job", "per": "job", "distribution": "lognormal", "cv": job_cv},
        ],
        "breakdowns": [
            {
                "name": name,
                "machines": ["A"],
                "uptime": {"distribution": "gamma", "mean": up, "cv": 0.4},
                "repair": down,
            }
            for name, (up, down) in modes.items()
        ],
    }
    jobs = tuple(Job(f"J{n}", tuple((Option(machine, 100),) for machine in "ABCD")) for n in range(400))
    lines = ["order,machine,start,end,planned,type,reason"]
    for each in dsga_sim.simulate(Scenario(Shop(jobs), settings), rule="FIFO", replications=1, seed=1).trace(0):
        reason = "" if each.job else "jam" if each.end - each.start < 5 else "tool"
        lines.append(f"{each.job or ''},{each.machine},{each.start},{each.end},100,{each.kind},{reason}")
    (tmp_path / "log.csv").write_text("\n".join(lines))
    fitted = dsga_sim.fit(tmp_path / "log.csv", breakdown_types=["repair"]).scenario.settings
    found = {
        rule.name: (distribution_of(rule.uptime).mean, distribution_of(rule.repair).mean) for rule in fitted.breakdowns
    }
    assert found == {name: pytest.approx(means, rel=0.15) for name, means in modes.items()}
    assert [rule.cv for rule in fitted.processing if rule.per == "job"] == pytest.approx(
        [job_cv] * bool(job_cv), rel=0.12
    )
    own = [rule.cv for rule in fitted.processing if rule.per == "operation" and rule.cv]
    assert len(own) > 2 and own == pytest.approx([0.2] * len(own), rel=0.15)


def test_rows_after_midnight_that_carry_their_shifts_date_keep_the_route():
    with pytest.warns(InputWarning, match="night shift"):
        shop = dsga_sim.fit(FLOOR / "fit_shift_date_log.csv").scenario.shop
    assert [[step[0].machine for step in job.route] for job in shop.jobs] == [["Saw", "Lathe"]] * 2
