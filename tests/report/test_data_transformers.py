import altair as alt

import dsga_sim


def test_a_report_is_written_with_vegafusion_turned_on(tmp_path):
    with alt.data_transformers.enable("vegafusion"):
        dsga_sim.write_report(dsga_sim.simulate("ft06", rule="SPT"), tmp_path / "page.html")
        assert alt.data_transformers.active == "vegafusion"
    assert "gantt" in (tmp_path / "page.html").read_text()
