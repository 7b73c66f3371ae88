"""The starts and ends of a production log."""

import pytest

from dsga_sim import InputError
from dsga_sim.formats.logs.event_log import read_log
from dsga_sim.formats.tables.options import ReadOptions


@pytest.mark.parametrize(
    "text",
    [
        "Order,Machine,Date,Start,End\nA,Saw,01/02/2027,06:00,07:00\nB,Saw,02/02/2027,11:00 pm,01:00",
        "Order,Machine,Start date,Start time,End date,End time\n"
        "A,Saw,01/02/2027,06:00,01/02/2027,07:00\nB,Saw,02/02/2027,23:00,03/02/2027,01:00",
    ],
)
def test_an_unclear_day_beside_a_time_of_day_is_asked_about(write, text):
    path = write("log.csv", text)
    with pytest.raises(InputError, match=r"log.csv: line 2, .*--date-order"):
        read_log(path, ReadOptions(), "h")
    log = read_log(path, ReadOptions(date_order="dmy"), "h")
    assert [(event.start, event.end) for event in log.events] == [(0, 1), (41, 43)]
