"""A sweep finds what each source of variability costs."""

import pytest

import dsga_sim
from tests.shops import SAMPLES


def test_the_cost_of_each_source(write):
    text = (
        SAMPLES / "cases" / "random_resume.toml"
    ).read_text() + "\n[[releases]]\ndelay = { distribution = 'exponential', mean = 5 }"
    result = dsga_sim.sweep(write("shop.toml", text), rule="FIFO", sources=True, seed=1, replications=20_000)
    assert [(row["source"], round(row["cost"])) for row in result.sources] == [
        ("breakdowns of M0", 20),
        ("release delays", 5),
    ]


def test_rework_and_waits_are_sources(write):
    wait = "{ distribution = 'uniform', low = 0, high = 12 }"
    jobs = "".join(f"[[jobs]]\nroute = [{{ on = {{ {name} = 10 }}, wait = {wait} }}]\n" for name in "MN")
    shop = write("shop.toml", jobs + "[[rework]]\nchance = 0.5\nshare = 0.5")
    study = dsga_sim.sweep(shop, rule="FIFO", sources=True, seed=1, replications=20_000)
    without = {row["source"]: row["without"] for row in study.sources}
    # The larger of two waits has a mean of 8, and the larger of two numbers of repeats one of 5/3.
    assert without == pytest.approx({"rework": 10 + 8, "waits": 10 + 5 * 5 / 3 + 6}, rel=0.02)
