"""Routings as they are exported. In these tables, // ends a row."""

import pytest

from dsga_sim import InputError
from tests.formats.workbooks import loaded, xlsx


@pytest.fixture
def read(write):
    return lambda text, **options: loaded(write("shop.csv", text.replace("//", "\n")), **options)


def steps(scenario):
    """Each as its job, machines, run time, setup and wait."""
    return [
        (job.name, "|".join(each.machine for each in step), step[0].time, details.setup, details.wait)
        for job in scenario.written_shop.jobs
        for number, step in enumerate(job.route, 1)
        for details in [job.details_of(number)]
    ]


@pytest.mark.parametrize(
    "text",
    [
        "WO,Oper,Work Ctr,Qty Ordered,Setup Hrs,Run Hrs/Pc,Move Hrs//A,10,Saw,10,0.5,0.1,2",
        "job_id,machine_id,quantity,setup_minutes,RunMinPerUnit,transport_time_min//A,Saw,10,30,6,120",
        "Fertigungsauftrag;AVO;Arbeitsplatz;Sollmenge;Rüstzeit [min];te [min];Liegezeit [Std]//A;0010;Saw;10;30;6;2",
        "Order,Machine,Qty,Set-up,Time per piece (s),Wait time,Move time//A,Saw,10,0:30,360,1h 15m,45",
        "Order,Machine,Qty,Setup,Unit,Run time,Unit,Base quantity,Cooling//A,Saw,10,0.5,H,600,MIN,100,PT2H",
        "Order,Machine,Qty,Setup time,Run time,Setup Time Unit of Meas. Code,Run time unit,Lag//"
        "A,Saw,10,0.5,100,HOURS,h/1000,120",
        "Order,Machine,Qty,Est. setup,Std run time,Drying time//,,pcs,[h],min/pc,h//A,Saw,10,0.5,6,2",
        "Order,Machine,Qty,Setup,Run time per lot,Transport//A,Saw,10,30,60,120",
        "Order,Machine,Qty,Qty remaining,Setup,Unit time,Wait//A,Saw,25,10,30,6,120",
    ],
)
def test_one_operation_in_many_wordings(read, text):
    scenario, warning = read(text, time_unit="min")
    assert (steps(scenario), warning) == ([("A", "Saw", 60, 30, 120)], "")


@pytest.mark.parametrize(("per", "time"), [("piece", 500), ("order", 5), (20, 25), ("20", 25)])
def test_time_per_says_what_a_time_is_for(read, per, time):
    text = "job,machine,qty,duration//A,Saw,100,5"
    scenario, warning = read(text, time_per=per)
    assert (steps(scenario)[0][2], warning) == (time, "")
    assert "multiplied by the quantity in 'qty'" in read(text)[1]


@pytest.mark.parametrize(
    ("column", "first", "second", "reason"),
    [
        ("Unit", "PCS", "PCS", "'PCS' is not a unit of time"),
        ("UoM", "M", "M", "'M' is not a unit of time"),
        ("Status", "Completed", "Amber", "'Amber' is not a known status"),
        ("Status", "Completed", "Done", "nothing to plan"),
        ("Parent", "Z", "", "there is no order 'Z'"),
        ("Parent", "B", "A", "circle"),
        ("Setup", "3", "jig 4", "'jig 4' is not a number"),
        ("Setup (h)", "3", "1", "--time-unit"),
        ("Qty complete", "1", "2", "no quantity"),
        ("Fällig", "KW 3", "KW 4", "not a number"),
        ("% complete", "50", "100", "% complete"),
        ("Need date", "2027-01-05", "2027-01-06", "--start"),
    ],
)
def test_a_column_whose_values_make_no_sense_is_named_and_not_used(read, column, first, second, reason):
    scenario, warning = read(f"job,machine,duration,{column}//A,Saw,2,{first}//B,Saw,3,{second}")
    assert scenario.shop == read("job,machine,duration//A,Saw,2//B,Saw,3")[0].shop
    assert repr(column) in warning and reason in warning


def test_a_column_that_the_user_names_keeps_its_meaning_and_must_make_sense(read):
    text = "job,machine,Setup time,Colour//A,Saw,2,Amber"
    assert steps(read(text, columns={"duration": "Setup time"})[0]) == [("A", "Saw", 2, 0, 0)]
    with pytest.raises(InputError, match="line 2, column 'Colour': 'Amber' is not a known status"):
        read(text, columns={"duration": "Setup time", "status": "Colour"})


def test_an_unusable_column_costs_a_table_of_alternatives_no_machine(read):
    scenario, warning = read("Job,Op,M1,M2,Status//A,1,4,6,Amber")
    assert (steps(scenario), "'Status' (line 2" in warning) == ([("A", "M1|M2", 4, 0, 0)], True)


def test_an_ignored_column_is_not_used(read):
    scenario, warning = read("job,machine,duration,run time,setup//A,Saw,2,9,5", ignore=["Run time", "setup"])
    assert (steps(scenario), warning) == ([("A", "Saw", 2, 0, 0)], "")


def test_only_the_work_that_is_left_is_planned(read):
    scenario, warning = read(
        "Order,Op,Machine,Qty,Done,Unit time,Status,Order status,Parent//"
        "A,1,Saw,10,,1,REL CNF PRT,Open,C//A,2,Mill,10,4,1,In progress,,C//A,3,Mill,10,yes,1,,,C//"
        "B,1,Saw,5,,1,,Cancelled,C//B,2,Saw,5,,1,,,C//"
        "C,1,Saw,2,,1,Not started,,C"
    )
    assert steps(scenario) == [("A", "Mill", 6, 0, 0), ("C", "Saw", 2, 0, 0)]
    assert (scenario.shop.jobs[0].details[0].name, scenario.shop.jobs[1].after) == ("2", ("A",))
    assert "3 finished or cancelled steps (lines 2, 5, 6); 1 step with no piece left (line 4)" in warning


def test_steps_have_their_own_releases_families_and_setups(read):
    text = "job,step,machine,time,setup,release,family//A,1,Saw,1,4,2,x//A,2,Old,1,5,9,y//A,2,New,1,6,9,y"
    scenario = read(text)[0]
    (job,) = scenario.shop.jobs
    assert (job.release, scenario.step_releases["A", 2], job.family_at(1), job.family_at(2)) == (2, 9, "x", "y")
    assert [job.details[1].setup_on(machine).mean for machine in ("Old", "New")] == [5, 6]


@pytest.mark.parametrize(
    ("cell", "machines"),
    [("\"['X', 'Y']\"", "X|Y"), ("[X]", "X"), ("Saw / Mill", "Saw|Mill"), ("Saw/Drill", "Saw/Drill")],
)
def test_a_cell_is_a_list_of_machines_only_on_evidence(read, cell, machines):
    scenario, warning = read(f"job,machine,duration//A,{cell},1//B,Saw,1//C,Mill,1")
    assert (steps(scenario)[0][1], "is read as one machine" in warning) == (machines, "/" in machines)


def test_a_header_may_say_that_its_cells_are_lists(read):
    assert steps(read("job,Eligible machines,duration//A,M1;M2,1")[0]) == [("A", "M1|M2", 1, 0, 0)]


def test_a_plain_number_beside_a_unit_is_read_in_that_unit_with_a_warning(read):
    scenario, warning = read("job,machine,Run time (h),Setup,Setup time//A,Saw,2,jig,30")
    assert steps(scenario) == [("A", "Saw", 2, 30, 0)]
    assert "no unit in 'Setup time' are read in h" in warning


def test_an_outline_with_totals_and_a_footer(read):
    scenario, warning = read(
        "Order,Qty,Step,Machine,Unit time//A,3,,,//,,10,Saw,1//,,20,Mill,2//A Total,,,,3//"
        "B,2,10,Saw,4//Grand total,,,,7//Printed on Monday,,,,"
    )
    assert [step[:3] for step in steps(scenario)] == [("A", "Saw", 3), ("A", "Mill", 6), ("B", "Saw", 8)]
    assert "totals (lines 5, 7); text under the table (line 8)" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("job,machine,duration//A,Saw,1//A,Mill,1//,Saw,1", "line 4, column 'job': the cell is empty"),
        ("job,where,length//A,Saw,1//A,Mill,1", 'the machine or the duration.*machine="HEADER" --column duration='),
        ("job,op,seq,machine,time//A,2,1,Saw,1//A,1,2,Mill,1", '--column step="op" or --column step="seq"'),
        ("job,Linie,duration//A,Saw,1//B,Saw,2//C,Mill,3", "no column was recognised as the machine"),
        ("job,machine,duration,setup//A,Saw,1,#N/A", "column 'setup': the cell holds the error #N/A"),
        ("job,O1,O2,O3//A,1,3,2//B,2,1,3", "no column was recognised"),
        ("job,p,d,w//A,4,9,1//B,2,7,3", "no column was recognised"),
        ("0,4,1,3,2,9//2,2,0,5,1,7", "--format flowshop"),
        ("3;2//0;4;1;3//1;2;0;5", "promises 3 jobs"),
        ("1 2 1//1 1 1 5//0 3//3 0", "data is left over.*Setup or travel times"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_times_beside_an_order_of_machines_are_no_flow_shop(write):
    book = xlsx(Sheet1="Job,O1,O2,O3/A,4,9,2/B,7,3,5", Sheet2="Job,O1,O2,O3/A,1,2,3/B,3,1,2")
    with pytest.raises(InputError, match='call one "Machines" and one "Times"'):
        loaded(write("shop.xlsx", book))


OPERATIONS = "Order,Part,Work center,Duration/A,P,Mill,8/B,Q,Mill,4"


@pytest.mark.parametrize(
    ("table", "machines"),
    [
        ("Name,Count,Speed/Mill,2,0.5", {"Mill 1": 0.5, "Mill 2": 0.5}),
        ("Arbeitsplatz,Anzahl/Mill,2/Saw,1", {"Mill 1": 1, "Mill 2": 1}),
        ("Work centre,Machine,Efficiency/Mill,Old,50%/Mill,New,", {"Old": 0.5, "New": 1}),
        ("Work centre,Machines/Mill,Old; New", {"Old": 1, "New": 1}),
        ("Work centre,Count/Mill,Unlimited", {"Mill": 1}),
        ("Resource,Type/Mill,Subcontractor", {"Mill": 1}),
        ("Work centre,Count/Mill,1", None),
        ("Work centre,Capacity/Mill,16", None),
        ("Work centre,Capacity (h),Speed/Mill,4,6000", None),
    ],
)
def test_a_sheet_of_work_centres(write, table, machines):
    scenario = loaded(write("shop.xlsx", xlsx(Ops=OPERATIONS, Resources=table)))[0]
    assert scenario.centres.get("Mill") == machines
    assert bool(scenario.unlimited) == (machines == {"Mill": 1})


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("Changeovers", "From,To,Minutes/P,Q,5/Q,P,7/P,Z,1"),
        ("Umrüsten", "Maschine,Von,Nach,Rüstzeit/Mill,P,Q,5/Mill,*,*,7/Saw,P,Q,9"),
        ("Setup matrix", ",P,Q/P,0,5/Q,7,-"),
        ("Setup Mill", "From,A,B/A,,5/B,7,"),
        ("Setups", "Machine,From,P,Q/Mill,P,,5/Mill,Q,7,"),
    ],
)
def test_a_sheet_of_changeovers(write, name, table):
    scenario = loaded(write("shop.xlsx", xlsx(Ops=OPERATIONS, **{name: table})), time_unit="min")[0]
    first, second = (job.family for job in scenario.shop.jobs)
    assert (scenario.setup("Mill", first, second).mean, scenario.setup("Mill", second, first).mean) == (5, 7)


def test_a_scenario_names_its_tables_and_has_the_last_word(write):
    write("ops.csv", 'job,machine,duration,family\nA,"Mill,Saw",8,x\nB,Saw,4,y')
    write("centres.csv", "name,count\nMill,2\nSaw,2")
    write("changes.csv", "from,to,time\nx,y,5\ny,x,6")
    text = """
        shop = { file = "ops.csv", work_centres = "centres.csv", changeovers = "changes.csv" }
        work_centres = [{ name = "Saw", count = 1 }]
        setups = [{ from = "y", to = "x", time = 9 }]
    """
    scenario, warning = loaded(path := write("shop.toml", text))
    assert (scenario.shop.machines, warning) == (("Mill 1", "Mill 2", "Saw 1"), "")
    assert (scenario.setup("Saw 1", "x", "y").mean, scenario.setup("Saw 1", "y", "x").mean) == (5, 9)
    write("centres.csv", "name,count\nMill,two")
    with pytest.raises(InputError, match=r"shop: \S*centres.csv: line 2, column 'count'"):
        loaded(path)


def test_orders_and_operations_that_do_not_match_are_named(write):
    orders = "Order,Due,Status/A,9,Confirmed/C,5,Open/D,5,Closed"
    scenario, warning = loaded(write("shop.xlsx", xlsx(Orders=orders, Ops=OPERATIONS + "/D,P,Mill,1")))
    assert [(job.name, job.due) for job in scenario.shop.jobs] == [("A", 9), ("B", None)]
    assert "orders with no operations (row 3" in warning and "not among the orders are planned too (row 3" in warning


def test_a_sheet_of_orders_that_makes_no_sense_is_named_and_not_used(write):
    scenario, warning = loaded(write("shop.xlsx", xlsx(Orders="Order,Due/A,9/A,5", Ops=OPERATIONS)))
    assert not scenario.has_due_dates
    assert "sheet 'Orders' (row 3: order 'A' stands twice" in warning


@pytest.mark.parametrize(("per", "time"), [("1k pcs", 2), ("2.5 pcs", 800), ("1.000 pcs", 2), ("10 kits", 200)])
def test_the_whole_number_of_pieces_that_a_time_is_for_is_read(read, per, time):
    for text in (f"Run time (min per {per})//A,Saw,1000,2", f"Run time,Per//A,Saw,1000,2,{per}"):
        assert steps(read(f"Job,Machine,Qty,{text}")[0]) == [("A", "Saw", time, 0, 0)]


@pytest.mark.parametrize(
    ("doubtful", "warning", "clear"),
    [
        ("Time (min)//A,Saw,1:30", "'1:30' in 'Time (min)' is read as hours and", "Time (min)//A,Saw,1:30:00"),
        ("Time,Due//A,Saw,1,46402.5", "dates that lost their format", "Time (s),Due (s)//A,Saw,1,46402.5"),
    ],
)
def test_a_doubtful_time_keeps_its_value_and_is_named(read, doubtful, warning, clear):
    (one, said), (other, silence) = read(f"Job,Machine,{doubtful}"), read(f"Job,Machine,{clear}")
    assert (one.shop, warning in said, silence) == (other.shop, True, "")


def test_a_list_of_no_machines_is_named(read):
    assert "',' is read as one machine" in read('Job,Eligible machines,Time//A,",",2')[1]


def test_two_columns_for_one_machine_are_refused(write):
    with pytest.raises(InputError, match="already on M1"):
        loaded(write("shop.xlsx", xlsx(Ops=[["Job", "Op", "M1", "M1"], ["A", 1, 2, "3"]])))


def test_an_order_of_a_product_called_like_a_unit_is_no_row_of_units(write):
    book = xlsx(Orders="Note,Order,Part/,A,S/,B,L", Routings="Part,Machine,Time/S,Saw,2/L,Saw,3")
    assert steps(loaded(write("shop.xlsx", book))[0]) == [("A", "Saw", 2, 0, 0), ("B", "Saw", 3, 0, 0)]


def test_an_orders_quantity_that_its_steps_overrule_is_named(write):
    book = xlsx(Orders="Order,Qty,Due/A,100,5/B,3,5", Ops="Order,Machine,Unit time,Qty/A,Saw,2,1/B,Saw,2,3")
    scenario, warning = loaded(write("shop.xlsx", book))
    assert steps(scenario) == [("A", "Saw", 2, 0, 0), ("B", "Saw", 6, 0, 0)]
    assert "wins over the order's (row 2 of sheet 'Orders')" in warning


def test_a_machine_with_two_speeds_is_refused(write):
    book = xlsx(Ops="Job,Machine,Time/A,Mill,2", Centres="Work center,Machine,Speed/Mill,Old,0.5/Mill,Old,2")
    with pytest.raises(InputError, match="row 3: 'Old' already has another speed"):
        loaded(write("shop.xlsx", book), work_centres="Centres")


def test_a_time_per_piece_with_no_quantity_is_named_and_so_is_the_way_to_mend_it(read):
    scenario, warning = read("Order,Machine,Run Hrs/Pc,Volume//A,Saw,2,50")
    assert steps(scenario) == [("A", "Saw", 2, 0, 0)]
    assert "a time with no quantity is taken as it stands" in warning
    assert "name it instead, as in --column" in warning
