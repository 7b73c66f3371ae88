"""Dispatching rules, on shops small enough to work out by hand."""

import pytest

import dsga_sim


def test_a_dispatcher_sees_jobs_that_pass_through_empty_steps_at_the_same_instant(write):
    text = '[[jobs]]\nname="A"\nroute=[{M0=0},{M1=1},{M2=9}]\n[[jobs]]\nname="B"\nroute=[{M1=5}]'
    assert dsga_sim.simulate(write("shop.toml", text), rule="MWKR").makespan == 10


@pytest.mark.parametrize(
    ("rule", "first"), [("FIFO", "A"), ("SPT", "B"), ("MWKR", "C"), ("MOPNR", "D"), ("EDD", "A"), ("FDD/MWKR", "C")]
)
def test_a_rule_picks_its_job(write, rule, first):
    jobs = {
        "X": ("{M=5}", 0, 99),
        "B": ("{M=1}", 2, 99),
        "C": ("{M=2},{N=50}", 2, 99),
        "D": ("{M=3},{N=1},{N=1}", 2, 99),
        "A": ("{M=4}", 1, 9),
    }
    text = "".join(
        f'[[jobs]]\nname="{name}"\nroute=[{route}]\nrelease={release}\ndue={due}\n'
        for name, (route, release, due) in jobs.items()
    )
    assert dsga_sim.simulate(write("shop.toml", text), rule=rule).plan.sequences["M"][1].job == first


def test_a_rule_sends_work_to_the_machine_that_ends_it_first(write):
    path = write("shop.toml", "[[jobs]]\nroute=[{A=4,B=5,C=50}]\n" * 2)
    assert dsga_sim.simulate(path, rule="SPT").makespan == 5


@pytest.mark.parametrize(("hours", "first"), [("", "Short"), ("[[shifts]]\nperiod = 1000\nopen = [[0, 20]]", "Long")])
def test_atc_counts_slack_in_open_time(write, hours, first):
    """Long is due first. Only if the shop closes meanwhile is it urgent, and Short not."""
    text = '[[jobs]]\nname = "Long"\nroute = [{ M = 20 }]\ndue = 990\n'
    text += '[[jobs]]\nname = "Short"\nroute = [{ M = 15 }]\ndue = 1000\n'.replace("1000", "1020" if hours else "995")
    assert dsga_sim.simulate(write("shop.toml", text + hours), rule="ATC").plan.operations[0].job == first


def test_atc_under_pull_counts_slack_in_the_hours_of_the_machine_that_chooses(write):
    """In M's hours neither job is urgent, so the shorter goes first, however long N is closed."""
    text = '[[jobs]]\nname = "Long"\nroute = [{ M = 20, N = 19 }]\ndue = 990\n'
    text += '[[jobs]]\nname = "Short"\nroute = [{ M = 15 }]\ndue = 995\n'
    shop = write("shop.toml", text + '[[outages]]\nmachines = ["N"]\nstart = 0\nend = 980')
    assert dsga_sim.simulate(shop, rule="ATC", policy="pull").plan.operations[0].job == "Short"


@pytest.mark.parametrize("written", ["pt+winq", " PT + WINQ ", "pt_winq"])
def test_a_rule_may_be_spelt_in_several_ways(written):
    assert dsga_sim.simulate("ft06", rule=written).plan.rule == "PT+WINQ"


@pytest.mark.parametrize(("other", "first"), [(3, "Other"), (5, "Centre")])
def test_a_job_that_waits_at_a_centre_counts_once_in_the_next_queue(write, other, first):
    """At time 1, the centre's two machines have 2 left each and a job of 4 waits, which makes 4 for each."""
    routes = {"C1": "{C=3}", "C2": "{C=3}", "C3": "{C=4}", "N1": f"{{N={other + 1}}}", "M1": "{M=1}"}
    routes |= {"Centre": "{M=1},{C=1}", "Other": "{M=1},{N=1}"}
    text = "".join(f'[[jobs]]\nname="{name}"\nroute=[{route}]\n' for name, route in routes.items())
    shop = write("shop.toml", text + '[[work_centres]]\nname="C"\ncount=2')
    assert dsga_sim.simulate(shop, rule="WINQ", policy="pull").plan.sequences["M"][1].job == first


@pytest.mark.parametrize("rule", ["CR", "MOD"])
def test_jobs_without_a_due_date_come_last(write, rule):
    text = '[[jobs]]\nname="None"\nroute=[{M=1},{N=900}]\n[[jobs]]\nname="Due"\nroute=[{M=1}]\ndue=100000'
    assert dsga_sim.simulate(write("shop.toml", text), rule=rule).plan.sequences["M"][0].job == "Due"
