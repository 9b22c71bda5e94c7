from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pytest

from pipeline.errors import UsageError
from pipeline.runtime.readable_sheets import with_readable_sheets
from pipeline.sheets import revenue, revenue_rows
from pipeline.sheets.notes import sheet_notes
from pipeline.sheets.revenue import Earned, revenue_on
from tests.shared.floor_stages import run_floors

DAY = date(2026, 1, 15)
HEADER = "day,slot,arm,revenue"
REPORT = "Date,Ad unit,Key-values,Total revenue"


def read(project, *lines):
    (project.folder / "revenue.csv").write_text("\n".join(lines), encoding="utf-8")
    return revenue_on(project.settings, DAY).earned


def test_hours_add_up_and_a_later_download_replaces_an_earlier_one(project):
    rows = [f"{DAY},top,best,1.5,0,900", f"{DAY},top,best,1,1,400", f"{DAY},top,best,2,1,800"]
    found = read(project, f"{HEADER},hour,ad requests", *rows, f"{DAY},top,,0.25,1,9")
    assert found == (Earned(("top",), "best", 3.5), Earned(("top",), None, 0.25))


def test_ad_managers_report_counts_only_the_arms_key(project):
    found = read(
        project,
        "Report name,Arms",
        "",
        "Date,Ad unit (all levels),Key-values,Key-values ID,Total impressions,Total revenue ($)",
        '1/15/26,site » top,sy_arm=control,41,"1,200","1,004.10"',
        "1/15/26,site » top,hb_pb=1.00,42,300,0.30",
        "Total,,,,1500,1004.40",
    )
    assert found == (Earned(("site » top",), "control", 1004.1),)


def test_the_apis_report_is_in_millionths(project):
    header = "Dimension.DATE,Dimension.AD_UNIT_NAME,Dimension.CUSTOM_CRITERIA,Dimension.AD_UNIT_ID"
    header += ",Column.TOTAL_LINE_ITEM_LEVEL_CPM_AND_CPC_REVENUE"
    found = read(project, header, f"{DAY},top,sy_arm=up,71,4100000")
    assert found == (Earned(("71", "top"), "up", 4.1),)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Date,Ad unit,Key-values,Total revenue (€)", f"{DAY},a,sy_arm=up,1"], "is in EUR"),
        (["Date,Ad unit,Key-values,Total revenue", f"{DAY},a,pos=1,1"], "no row has the key"),
        (["Date,Ad unit,Key-values,Ad Exchange revenue", f"{DAY},a,sy_arm=up,1"], "Total revenue"),
        ([f"{HEADER},hour", f"{DAY},a,up,1,", f"{DAY},a,up,1,3"], "with an hour and without"),
        ([HEADER, f"{DAY},a,up,much"], "line 2"),
        ([f"{REPORT} (CA$)", f"{DAY},a,sy_arm=up,1"], "is in CAD"),
        ([REPORT, f"{DAY},a,sy_arm=up,A$1.50"], "is in AUD"),
        ([f"{REPORT} (¥)", f"{DAY},a,sy_arm=up,150"], "'¥' names no one currency"),
        (["Report currency,SEK", REPORT, f"{DAY},a,sy_arm=up,1"], "is in SEK"),
        (["Report currency,SEK", f"{REPORT} (€)", f"{DAY},a,sy_arm=up,1"], "in SEK and in EUR"),
        ([REPORT, f"{DAY},a,sy_arm=up,$1", f"{DAY},b,sy_arm=up,€1"], "line 3: .* in EUR"),
        (
            ["Report currency,USD", REPORT, f"{DAY},a,sy_arm=up,1", "Report currency,SEK", REPORT],
            "line 4: `Report currency` is SEK here and USD above",
        ),
        (
            [REPORT, f"{DAY},top,sy_arm=up,4.10", f"{DAY},top,sy_arm=up,60"],
            "line 3: line 2 has another figure.*Ad unit ID",
        ),
        (
            [f"Placement,{REPORT}", f"news,{DAY},a,sy_arm=up,2", f"sport,{DAY},a,sy_arm=up,2"],
            "line 3: it differs from line 2 in `Placement`",
        ),
        (
            ["DATE,AD_UNIT_ID,CUSTOM_DIMENSION_0_VALUE,CUSTOM_DIMENSION_1_VALUE,KEY,REVENUE"],
            "no column",
        ),
    ],
)
def test_a_file_that_would_be_misread_is_refused(project, lines, message):
    with pytest.raises(UsageError, match=message):
        read(project, *lines)


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("Date,Ad unit,sy_arm,Total revenue", "top,up,4.1", ("top",)),
        ("DATE,AD_UNIT_ID,KEY_VALUES_NAME,REVENUE", "72,sy_arm=up,4.1", ("72",)),
        ("DATE,AD_UNIT_NAME_ALL_LEVEL,CUSTOM_DIMENSION_0_VALUE,REVENUE", "a/b,up,4.1", ("a/b",)),
        (
            "Dimension.DATE,Dimension.AD_UNIT_ID,Dimension.TOP_LEVEL_DIMENSION_KEY[55]_ID,"
            "Dimension.TOP_LEVEL_DIMENSION_KEY[55]_VALUE,Column.TOTAL_LINE_ITEM_LEVEL_ALL_REVENUE",
            "72,9,up,4100000",
            ("72",),
        ),
        (
            "Date,Ad unit 1,Ad unit 2,Ad unit 3,Key-values,Ad unit ID 1,Ad unit ID 2,Ad unit ID 3,"
            "Total revenue (US$)",
            "home,top,N/A,sy_arm=up,71,72,N/A,4.10",
            ("72", "top", "home » top"),
        ),
    ],
)
def test_each_form_of_report_gives_its_ad_unit_and_arm(project, header, row, names):
    assert read(project, header, f"{DAY},{row}") == (Earned(names, "up", 4.1),)


def test_a_report_in_another_currency_is_converted_and_its_zone_is_noted(project):
    (project.folder / "rates.csv").write_text(f"date,currency,rate\n{DAY},NOK,0.1")
    properties = ["Report currency,NOK", "Time zone,Europe/Oslo", f"Device,{REPORT} (kr)"]
    rows = [f"pc,{DAY},a,sy_arm=up,30", f"tv,{DAY},a,sy_arm=up,-", f"app,{DAY},a,sy_arm=up,kr 5"]
    assert read(project, *properties, *rows) == (Earned(("a",), "up", 3.5),)
    [note] = sheet_notes(project.settings)
    assert "those of Europe/Oslo, and `timezone` is UTC" in note
    project.config.write_text('timezone = "Europe/Berlin"')
    assert sheet_notes(project.settings) == []


def test_a_later_download_under_its_header_replaces_a_report_by_last_names(project):
    download = ["Report name,Arms", REPORT, f"{DAY},top,sy_arm=up,{{}}"]
    lines = [line.format(paid) for paid in (4.1, 4.2) for line in download]
    assert read(project, *lines) == (Earned(("top",), "up", 4.2),)


def large(spell=str, delimiter=","):
    """Lines, and the day's right figures. It has two downloads that overlap, and rows by hour."""
    rng, lines, right = np.random.default_rng(0), [], defaultdict(dict)
    for days in (range(-3, 1), range(3)):
        lines += [delimiter.join([*HEADER.split(","), "hour"]), ""]
        for number, slot, arm, hour in np.ndindex(len(days), 150, 3, 6):
            paid, when = int(rng.integers(3_000_000)) / 1000, DAY + timedelta(days[number])
            cells = str(when), f"café {slot}", ("up", "best", "")[arm], spell(paid), str(hour)
            lines.append(delimiter.join(cells))
            if when == DAY:
                right[(cells[1],), cells[2] or None][hour] = paid
        lines.append(delimiter.join(["Total", "", "", "12", ""]))
    return lines, {key: pytest.approx(sum(hours.values())) for key, hours in right.items()}


@pytest.mark.parametrize(
    ("spell", "delimiter", "encoding", "ending"),
    [
        (str, ",", "utf-8", "\n"),
        ('"${:,.3f}"'.format, ",", "utf-8-sig", "\r\n"),
        (' "{:,.3f}"'.format, ",", "cp1252", "\n"),
        (lambda paid: f"{paid:,}".translate({44: ".", 46: ","}), ";", "utf-16", "\r\n"),
        ("{:.6E}".format, "\t", "utf-8", "\r"),
    ],
)
def test_a_large_file_gives_the_figures_that_were_written(
    project, spell, delimiter, encoding, ending
):
    lines, right = large(spell, delimiter)
    (project.folder / "revenue.csv").write_bytes(ending.join(lines).encode(encoding))
    assert {(e.names, e.arm): e.revenue for e in revenue_on(project.settings, DAY).earned} == right


@pytest.mark.parametrize("row", ["a,up,much,1", "a,up,-4,1", ",up,4,1", "a,up,4,1,1", "a,up,inf,1"])
def test_a_fault_far_down_a_large_file_names_its_line(project, row):
    lines = large()[0]
    lines.insert(15_000, f"{DAY},{row}")
    with pytest.raises(UsageError, match="line 15001: "):
        read(project, *lines)


def test_a_large_file_is_read_again_only_once_it_has_changed(project, monkeypatch):
    lines, right = large()
    before = read(project, *lines)
    earlier = repr(revenue_on(project.settings, DAY))
    with_readable_sheets(project.warehouse, project.settings)
    monkeypatch.setattr(revenue, "_kept", {})
    with monkeypatch.context() as without_reader:
        without_reader.delattr(revenue_rows, "read_figures")
        with_readable_sheets(project.warehouse, project.settings)
        assert revenue_on(project.settings, DAY).earned == before and len(before) == len(right)

    assert read(project, *lines, f"{DAY + timedelta(9)},aaa,far_up,1,0") == before
    assert repr(revenue_on(project.settings, DAY)) == earlier
    assert len(read(project, *lines, f"{DAY},aaa,up,1,0")) == len(before) + 1


def test_converted_revenue_reaches_the_warehouse(project):
    (project.folder / "rates.csv").write_text(f"date,currency,rate\n{DAY},CAD,0.75")
    read(project, "Date,Ad unit,sy_arm,Total revenue (CA$)", f"{DAY},top,,4")
    project.write("log.csv", "auction_id,timestamp,slot,bidder,bid", f"1,{DAY}T10:00:00Z,top,x,1")
    run_floors(project, "page_revenue")
    assert project.stored("page_revenue", DAY)["revenue"].to_list() == [3]
