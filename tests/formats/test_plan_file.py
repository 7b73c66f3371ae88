"""Saving and loading plans."""

import json
import zipfile

import pytest

import dsga_sim
from dsga_sim.formats.output import write_atomically
from tests.shops import SAMPLES

V1 = SAMPLES / "v1"
ODD_NAMES = [
    "=1+1",
    "'=x",
    "007",
    "Gehäuse",
    "{=A1}",
    "4711.0",
    "4711",
    "1.10",
    "1.1",
    "1e3",
    "-0",
    "1,5",
    "2027-01-04",
]


@pytest.fixture
def odd(write):
    return write(
        "shop.toml",
        "".join(f'[[jobs]]\nname = "{name}"\nroute = [{{ "@a/b" = 2 }}, {{ "@a?b" = 1 }}]\n' for name in ODD_NAMES),
    )


def test_version_1_files_open_whole():
    plan = dsga_sim.load_plan(V1 / "plan.json")
    assert json.loads(json.dumps(plan.to_dict(), default=lambda date: date.isoformat())) == json.loads(
        (V1 / "plan.json").read_text()
    )
    assert dsga_sim.check(V1 / "scenario.toml", plan) == []
    for name in ("plan.json", "plan.csv"):
        again = dsga_sim.simulate(V1 / "scenario.toml", V1 / name, seed=plan.record["seed"])
        assert (again.makespan, again.objective.value) == pytest.approx(
            (plan.record["makespan"], plan.record["objective"]["value"])
        )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_by_windows_editors(write, encoding):
    scenario, plan = (
        write(name, (V1 / name).read_text().replace("\n", "\r\n").encode(encoding))
        for name in ("scenario.toml", "plan.json")
    )
    assert dsga_sim.check(scenario, plan) == []


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
@pytest.mark.parametrize("policy", ["sequence", "dispatch"])
def test_a_plan_and_its_odd_names_survive(odd, tmp_path, suffix, policy):
    plan = dsga_sim.solve(odd, policy=policy, iterations=1, seed=1).plan
    plan.save(path := tmp_path / f"plan{suffix}")
    assert (dsga_sim.load_plan(path).sequences, dsga_sim.load_plan(path).policy) == (plan.sequences, policy)
    if suffix == ".csv":
        assert not any(cell.startswith(("=", "@")) for line in path.read_text().split("\n") for cell in line.split(","))
    if suffix == ".xlsx":
        archive = zipfile.ZipFile(path)
        assert not any(b"<f" in archive.read(name) for name in archive.namelist() if "worksheets/" in name)


def test_a_failed_write_leaves_the_old_file(write, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = write("plan.json", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(dsga_sim.InputError, match="No space left"):
        write_atomically(path, "new")
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


def test_a_replanned_schedule_saved_with_decimal_commas_and_local_dates(write):
    text = "job;step;machine;start;end;progress;now;time_unit;time_zero\n"
    text += "A;1;Saw;0;12,375;finished;20,5;min;13/01/2027 06:00"
    plan = dsga_sim.load_plan(write("plan.csv", text))
    assert (plan.progress.begun["A", 1].end, plan.progress.now) == (12.375, 20.5)
    assert plan.clock.start.isoformat() == "2027-01-13T06:00:00"


@pytest.mark.parametrize("typed", ["Saw, Mill 1,", "['Saw', 'Mill 1']"])
def test_a_typed_list_of_machines(write, typed):
    plan = dsga_sim.load_plan(write("plan.csv", f'job,step,machine,policy,only_on\nA,1,Saw,pull,"{typed}"'))
    assert plan.pull.machines == {("A", 1): ("Saw", "Mill 1")}


def test_messages_about_a_schedule_name_the_place_and_a_mend_that_exists(write):
    with pytest.raises(dsga_sim.InputError, match=r"line 2, column 'policy': .*did you mean 'sequence'"):
        dsga_sim.load_plan(write("plan.csv", "job,step,machine,policy\nA,1,Saw,seqence"))
    with pytest.warns(UserWarning, match=r"plan.csv: .*cp1252.*save the file as UTF-8"):
        dsga_sim.load_plan(write("plan.csv", "job,step,machine\nA,1,Säge".encode("cp1252")))
