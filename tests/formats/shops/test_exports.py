"""The habits of ERP exports. In these tables, // ends a row."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dsga_sim
from dsga_sim import InputError
from dsga_sim.cli.main import app
from tests.formats.workbooks import loaded, xlsx
from tests.shops import SAMPLES

INTAKE = SAMPLES / "intake"


@pytest.fixture
def read(write):
    def read(text, **options):
        path = INTAKE / text if text.endswith(".csv") else write("shop.csv", text.replace("//", "\n"))
        scenario, warning = loaded(path, **{"time_unit": "min"} | options)
        return routes(scenario), warning

    return read


def routes(scenario):
    """Return the routes as a text such as "A: Saw 4, Mill 3|Lathe 5; B: Saw 1"."""
    return "; ".join(
        f"{job.name}: " + ", ".join("|".join(f"{each.machine} {each.time:g}" for each in step) for step in job.route)
        for job in scenario.written_shop.jobs
    )


# What release 2 made of the samples that are now read differently.
RELEASED = {
    "alternative_centre.csv": "A: Mill 1 10; B: Mill 1 10",
    "basis_column.csv": "A: Lathe 1200, Oven 900",
    "batch_size.csv": "W1: Kiln 180",
    "component_rows.csv": "A: Press 4, Press 4, Press 4; B: Press 3",
    "fixed_time.csv": "W1: Oven 1000, Bench 100",
    "run_std.csv": "A: Saw 1800",
    "same_step_named.csv": "W1: Saw 10, Welder 40|Sewing 25, Bench 15",
    "space_list.csv": "A: 1 2 10; B: 2 3 10; C: 1 3 10; D: 1 2 3 10",
    "two_routing_versions.csv": "Hub: Lathe 10|TurnMill 28, Mill 30|Deburr 4",
}


@pytest.mark.parametrize("name", RELEASED)
def test_an_option_restores_a_changed_reading(read, name):
    assert read(name)[0] != read(name, as_release=2)[0] == RELEASED[name]


@pytest.mark.parametrize("name", ["component_rows.csv", "space_list.csv", "same_step_named.csv"])
def test_the_error_for_an_old_plan_names_that_option(name):
    old, new = loaded(INTAKE / name, as_release=2)[0], loaded(INTAKE / name)[0]
    plan = dsga_sim.simulate(old, rule="SPT").plan
    with pytest.raises(InputError, match="--as-release 2"):
        dsga_sim.simulate(new, plan)
    assert dsga_sim.check(old, plan) == []


def test_check_names_the_option_for_old_times_and_accepts_it(write):
    shop = [str(INTAKE / "batch_size.csv"), "--ignore", "*"]
    plan = write("plan.json", "")
    step = {"job": "W1", "step": 1}
    operation = step | {"machine": "Kiln", "start": 0, "end": 180}
    plan.write_text(json.dumps({"policy": "sequence", "sequences": {"Kiln": [step]}, "operations": [operation]}))
    refused = CliRunner().invoke(app, ["check", *shop, "--plan", str(plan)])
    assert (refused.exit_code, "--as-release 2" in " ".join(refused.output.split())) == (1, True)
    assert CliRunner().invoke(app, ["check", *shop, "--plan", str(plan), "--as-release", "2"]).exit_code == 0


def test_a_table_that_is_read_as_ever_does_not_blame_the_release():
    plan = dsga_sim.simulate("ft06", rule="SPT").plan
    with pytest.raises(InputError, match="another shop") as error:
        dsga_sim.simulate(loaded(INTAKE / "same_step_bare.csv")[0], plan)
    assert "release" not in str(error.value)


def test_release_2_read_no_calendar():
    path = SAMPLES / "daily" / "calendar.toml"
    assert loaded(path)[0].settings.overtime
    assert not loaded(path, as_release=2)[0].settings.overtime


@pytest.mark.parametrize(
    ("text", "assumed", "flag", "options", "other"),
    [
        (
            "same_step_bare.csv",
            "W1: Saw 10, Welder 40|Sewing 25, Bench 15",
            "--rows-are steps",
            {"rows_are": "steps"},
            "W1: Saw 10, Welder 40, Sewing 25, Bench 15",
        ),
        (
            "eligibility.csv",
            "Bronze: Furnace 1 30, Furnace 2 45; Zinc: Furnace 1 20, Furnace 2 25",
            "--rows-are alternatives",
            {"rows_are": "alternatives"},
            "Bronze: Furnace 1 30|Furnace 2 45; Zinc: Furnace 1 20|Furnace 2 25",
        ),
        (
            "Job,Step,Machine,Time,Description//A,1,Mill 1,4,Old knee mill//A,1,Mill 2,5,Five axes",
            "A: Mill 1 4|Mill 2 5",
            "--rows-are steps",
            {"rows_are": "steps"},
            "A: Mill 1 4, Mill 2 5",
        ),
        (
            "Order,Machine,Time,ZITEM//A,Press,4,Sheet//A,Press,4,Glue//B,Press,3,Sheet",
            "A: Press 4, Press 4; B: Press 3",
            '--column component="ZITEM"',
            {"columns": {"component": "ZITEM"}},
            "A: Press 4; B: Press 3",
        ),
        (
            "two_routing_versions.csv",
            "Hub: Lathe 10, Mill 30",
            "--routing-version",
            {"routing_version": 2},
            "Hub: TurnMill 28, Deburr 4",
        ),
        ("batch_size.csv", "W1: Kiln 120", "--time-per piece", {"time_per": "piece"}, "W1: Kiln 600"),
    ],
)
def test_a_table_with_two_readings_says_which_was_taken_and_offers_the_other(read, text, assumed, flag, options, other):
    taken, warning = read(text)
    assert (taken, flag in warning) == (assumed, True)
    taken, warning = read(text, **options)
    assert (taken, flag in warning) == (other, False)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Components
        ("Order,Machine,Time,Material//A,Saw,4,Bar//A,Saw,4,Nut//A,Mill,3,Bar//A,Mill,3,Nut", "A: Saw 4, Mill 3"),
        ("Order,Machine,Time,Component//A,Saw,4,Bar//A,Mill,3,Bar//A,Saw,4,Nut//A,Mill,3,Nut", "A: Saw 4, Mill 3"),
        ("Order,Machine,Time,Component//A,Saw,4,Bar//A,Mill,3,Bar//A,Saw,4,Bar", "A: Saw 4, Mill 3, Saw 4"),
        ("Order,Op,Machine,Time,Component,Qty//A,10,Saw,4,Bar,2//A,10,Saw,4,Nut,8", "A: Saw 4"),
        (
            "Order,Op,Machine,Time,Component//A,10,Saw 1,4,Bar//A,10,Saw 2,5,Bar//A,10,Saw 1,4,Nut//A,10,Saw 2,5,Nut",
            "A: Saw 1 4|Saw 2 5",
        ),
        (
            "ID,Quantity To Produce,Components/Product,Work Orders/Work Center/ID,Work Orders/Work Center,"
            "Work Orders/Expected Duration//7,20,Bar,11,Saw,30//,,Key,12,Mill,45//,,Nut,,,",
            "7: Saw 30, Mill 45",
        ),
        # Batches
        ("Order,Machine,Run time,Batch Size//A,Kiln,30,6", "A: Kiln 180"),
        ("Order,Machine,Run time,Batch Size,Qty//A,Kiln,30,6,18//B,Kiln,30,6,19", "A: Kiln 90; B: Kiln 120"),
        ("Order,Machine,Run time,Batch Size,Qty,Qty complete//A,Kiln,30,6,20,8", "A: Kiln 60"),
        ("Order,Machine,Run time per piece,Batch Size,Qty//A,Kiln,30,6,20", "A: Kiln 600"),
        # Rates
        ("Order,Machine,Qty,Units per minute//A,Press,600,5", "A: Press 120"),
        ("Order,Machine,Qty,UPH//A,Press,600,200", "A: Press 180"),
        ("Order,Machine,Qty,Run rate//A,Press,600,10 pcs/min", "A: Press 60"),
        ("Order,Machine,Qty,Run Std,Std Basis//A,Press,600,200,Pcs/Hr//A,Saw,600,2,Hrs/100", "A: Press 180, Saw 720"),
        ("Order,Machine,Qty,Run time,Rate ($/h)//A,Press,10,2,60", "A: Press 20"),
    ],
)
def test_the_work_in_an_export(read, text, expected):
    assert read(text)[0] == expected


def test_a_batch_size_is_a_batch_beside_the_quantity_of_another_sheet(write):
    book = xlsx(Orders="Order,Part,Qty/A,P,20", Routings="Part,Machine,Run time,Batch Size/P,Kiln,30,6")
    assert routes(loaded(write("shop.xlsx", book))[0]) == "A: Kiln 120"


@pytest.mark.parametrize(
    ("header", "minutes"),
    [
        *(("Run Std", 2), ("Run time Std", 2), ("Std Run Time", 2), ("Run Std Hrs", 120)),
        *(("Run (Std)", 120), ("Run time [Std.]", 120), ("Dauer Std.", 120), ("Bearbeitungszeit in Std", 120)),
    ],
)
def test_std_means_hours_only_in_brackets_or_after_a_german_word(read, header, minutes):
    assert read(f"Job,Machine,{header}//A,Saw,2")[0] == f"A: Saw {minutes}"


def test_each_sub_assembly_is_a_part_of_assembly_0():
    scenario = loaded(INTAKE / "sub_assemblies.csv")[0]
    assert routes(scenario) == "J7: WELD 3, PAINT 2; J7/1: LASER 1, BRAKE 4; J7/2: SAW 6"
    assert [job.after for job in scenario.shop.jobs] == [("J7/1", "J7/2"), (), ()]


@pytest.mark.parametrize(
    "header",
    [
        "OP;Operação;Máquina;Qtde;Tempo de preparação (min);Tempo unitário (min);Prazo de entrega",
        "Orden de fabricación;Secuencia;Centro de trabajo;Cantidad;Tiempo de preparación;Tiempo de ciclo;Fecha límite",
        "N° OF;Phase;Poste de charge;Quantité;Temps de réglage (min);Temps unitaire (min);Date de livraison",
        "Commessa;Fase;Centro di lavoro;Quantità;Tempo di attrezzaggio (minuti);Tempo ciclo (minuti);Data consegna",
    ],
    ids=["Portuguese", "Spanish", "French", "Italian"],
)
@pytest.mark.parametrize("above", ["", "# Exported: 2027-03-01\n# Rows: 2\n"], ids=["bare", "below comments"])
def test_headers_in_other_languages(write, header, above):
    path = write("shop.csv", f"{above}{header}\nA;20;Y;10;0;2;100\nA;10;X;10;5;1,5;100")
    scenario, warning = loaded(path, time_unit="min", ignore="rows")
    [job] = scenario.shop.jobs
    assert (routes(scenario), job.details[0].setup, job.due, warning) == ("A: X 15, Y 20", 5, 100, "")


def test_a_frames_default_labels_are_no_job():
    frame = pd.DataFrame(np.array([[5, 3, 8], [2, 7, 4]]))
    times = [[step[0].time for step in job.route] for job in loaded(frame)[0].shop.jobs]
    assert times == [[5, 3, 8], [2, 7, 4]]
    assert len(loaded(frame, as_release=2)[0].shop.jobs) == 3
    with_header = pd.DataFrame([["job", "machine", "time"], ["A", "Saw", 4]])
    assert routes(loaded(with_header)[0]) == "A: Saw 4"


def test_words_get_their_values_from_a_flag_or_a_keyword():
    path = INTAKE / "priority_words.csv"
    assert "--value weight:Low=" in loaded(path)[1]
    scenario, warning = loaded(path, values={"weight": {"low": 0.5, "RUSH": 10}})
    assert ([job.weight for job in scenario.shop.jobs], warning) == ([0.5, 10], "")
    flags = ["--value", "weight:Low=0.5", "--value", "weight:Rush=10", "--objective", "weighted_tardiness"]
    result = CliRunner().invoke(app, ["simulate", str(path), *flags, "--rule", "SPT", "--json"])
    assert json.loads(result.stdout)["objective"]["value"] == 200


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("priority_words.csv", {"values": {"weight": {"Low": 1}}}, "line 3, column 'Priority'.*--value weight:WORD"),
        ("priority_words.csv", {"values": {"wieght": {"Low": 1}}}, "did you mean 'weight'"),
        ("two_routing_versions.csv", {"routing_version": 3}, "routing version '3'"),
        ("Order,Machine,Qty,Pcs/hr//A,Press,10,0", {}, "line 2, column 'Pcs/hr': .*never end"),
        ("Job,Machine,Qty,Run,Basis//A,Saw,9,2,Min/Pc//A,Oven,9,1,Fixed or so", {}, "line 3, .*no basis"),
        ("Job,Asm,Op,Machine,Time//J,0,10,A,1//J,1,10,B,1//J,,20,C,1", {}, "line 4, column 'Asm': .*number this"),
        (
            "Order,Op,Machine,Time,Component//A,10,Saw,4,Bar//A,10,Saw,5,Nut",
            {},
            "line 3, .*not every 'Component' of this job has the same",
        ),
        ("Case,Activity,Resource,Start,Complete//A,Cut,Saw,1,2//A,Cut,Saw,3,4", {}, "dsga-sim fit"),
    ],
)
def test_a_bad_export_gets_one_clear_message(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_an_export_gives_the_shop_that_a_script_prepared_from_it():
    (export, warning), (prepared, _) = (
        loaded(SAMPLES / "cylinders" / f"{name}.toml") for name in ("export", "prepared")
    )

    def jobs(scenario):
        """Return the jobs, each with its release on its first step, where the sheet of materials puts it."""
        return [
            replace(job, release=0, details=(replace(job.details[0], release=job.release), *job.details[1:]))
            if job.release
            else job
            for job in scenario.written_shop.jobs
        ]

    assert (jobs(export), len(export.shop.jobs), warning) == (jobs(prepared), 18, "")
    assert (export.dues, export.unlimited) == (prepared.dues, prepared.unlimited)
    assert {name for name, machines in prepared.centres.items() if export.centres[name] != machines} == {"HT"}
