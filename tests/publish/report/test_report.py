import base64
import csv
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from assets.pictures import picture
from pipeline.publish.report import _with_code, write_report
from pipeline.publish.served import publish_exports
from pipeline.runtime.context import Reader
from pipeline.runtime.stored_day import read_day
from tests.shared.project import SLOTS, Project, day

NAMES = ["<script>alert(1)</script>", "=1+1", "a'b;--", "../x"]


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("odd_names") / "project")
    (project.folder / "contracts.csv").write_text(
        f"contract,start,end,impressions,slot\n"
        f"<img src=x onerror=alert(2)>,{day(0)},{day(9)},900,../x\n"
    )
    busy = replace(SLOTS[1], bidders=3.5)
    project.simulate(range(3), [replace(busy, name=name) for name in NAMES])
    project.run()
    write_report(project.warehouse, project.settings, project.folder / "report.html")
    return project


def assert_the_chart_shows_the_plan(project, page, slot):
    plan = project.stored("floor_plan", day(2)).filter(slot=slot)
    [cell] = plan.filter(plan["hour"].is_null()).to_dicts()
    belief = project.stored("floor_beliefs", day(2)).filter(slot=slot).sort("floor")
    chart = page.locator("figure", has_text="What each floor would earn modelled").locator(".plot")
    traces, shapes = chart.evaluate("plot => [plot.data, plot.layout.shapes]")
    lines = {trace["name"]: trace for trace in traces}
    assert lines["expected"]["x"] == pytest.approx(list(belief["floor"]))
    for name, deviations in {"low": -1.96, "expected": 0, "high": 1.96}.items():
        gains = (belief["gain"] + deviations * belief["gain_error"]).clip(-1)
        assert lines[name]["y"] == pytest.approx(list(gains), abs=2e-4)
    assert {shape["name"]: shape["x0"] for shape in shapes if shape["type"] == "line"} == {
        "Price level": cell["level"],
        "Your own floor": cell["own_floor"],
        "Chosen floor": cell["best"],
    }
    shaded = [(shape["x0"], shape["x1"]) for shape in shapes if shape["type"] == "rect"]
    in_frame = belief.filter(belief["floor"] <= cell["level"])
    is_shaded = [any(low <= floor <= high for low, high in shaded) for floor in in_frame["floor"]]
    assert any(is_shaded) and is_shaded == list(in_frame["is_too_risky"])
    assert "Revenue against floor" not in page.inner_text("#slot-charts")


def test_the_report_works_offline_charts_the_plan_and_shows_names_as_text(odd_names, page):
    page.goto((odd_names.folder / "report.html").as_uri())
    [(paid,)] = odd_names.query("select sum(payment) / 1000 from auctions where day = ?", day(2))
    assert f"{paid:,.2f} USD" in page.inner_text("main")
    assert "<img src=x onerror=alert(2)>" in page.inner_text("main")
    for name in NAMES:
        page.get_by_label("Search slots").fill(name)
        page.locator("#slot-list button").click()
        assert page.inner_text("#slot-name") == name
        assert page.locator("#slot-charts .js-plotly-plot").count() >= 5
    assert_the_chart_shows_the_plan(odd_names, page, NAMES[-1])
    page.evaluate(
        "audience => show({...chosen, belief: {...chosen.belief, audience, audiences: 2}})",
        json.dumps({"country": "<img src=x onerror=alert(3)>"}),
    )
    assert "country <img src=x onerror=alert(3)>" in page.inner_text("#slot-charts")
    assert page.problems == []


def test_the_report_fits_a_phone(odd_names, page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto((odd_names.folder / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_names_stay_text_in_sql_spreadsheets_and_paths(odd_names):
    assert {slot for (slot,) in odd_names.query("select slot from reserve_prices")} == set(NAMES)
    sheets = [
        f
        for f in publish_exports(odd_names.warehouse, odd_names.settings).files
        if f.suffix == ".csv"
    ]
    cells = [
        c for f in sheets for row in csv.reader(f.read_text("utf-8").splitlines()) for c in row
    ]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)
    paths = [path.name for path in odd_names.folder.parent.rglob("*")]
    assert all(re.fullmatch(r"[\w.\-]+", name) and name != "x" for name in paths)


def test_names_reach_the_ui_only_as_text_inside_a_picture(odd_names):
    with read_day(odd_names.warehouse, odd_names.settings, day(2)) as reader:
        markdown = picture(reader, "reserve_prices")["picture"].value
    image = re.fullmatch(r"!\[[\w ()]+\]\(data:image/svg\+xml;base64,([\w+/=]+)\)", markdown)
    drawing = ElementTree.fromstring(base64.b64decode(image[1]))
    assert set(NAMES) <= set(drawing.itertext())


def test_a_day_without_results_gets_a_message(odd_names, slotyield):
    outcome = slotyield("report", "--date", day(7), *odd_names.options)
    assert (outcome.status, "no results" in outcome.err) == (1, True)


def test_the_report_lists_the_changes_of_floors_by_the_money_at_stake(odd_names, page):
    page.goto((odd_names.folder / "report.html").as_uri())
    head, *rows = page.locator("table.changes tr").all_inner_texts()
    shown = [row.split("\t") for row in rows]
    expected = odd_names.query(
        "select slot, any_value(all_day_reserve), any_value(expected_gain) from auctions"
        " join (from reserve_recommendations where day = ?) using (slot)"
        " group by slot order by sum(payment) desc",
        day(2),
    )
    assert "modelled" in head
    assert [(r[0], *r[2:6]) for r in shown] == [
        (slot, "none", "none", f"{floor:.2f}", f"{gain:.2f}") for slot, floor, gain in expected
    ]


def test_a_day_from_an_older_release_keeps_its_replayed_curves(odd_names, monkeypatch, tmp_path):
    add_input = Reader.add_input

    def as_stored_then(reader, name, table, root, files):
        add_input(
            reader, name, table, root, [] if name in ("floor_plan", "floor_beliefs") else files
        )
        if name != "reserve_recommendations":
            return
        # One slot's floor is the one already in force, so it is no change.
        reader.views[name] = f"""select * replace (
            null::double as expected_gain, null::varchar as reason, 'myerson' as policy,
            if(slot = '=1+1', all_day_reserve, previous_floor) as previous_floor
        ) from ({reader.views[name]})"""

    monkeypatch.setattr(Reader, "add_input", as_stored_then)
    write_report(odd_names.warehouse, odd_names.settings, tmp_path / "report.html", day(2))
    text = (tmp_path / "report.html").read_text("utf-8")
    slots = json.loads(re.search(r'id="slots">(.*?)</script>', text)[1])
    assert [("revenue_curve" in slot, "belief" in slot) for slot in slots] == [(True, False)] * 4
    assert "3 <small>of 4 slots get a new floor" in text
    assert "<td>None" not in text


def test_a_setting_in_a_note_is_shown_as_code_and_the_rest_stays_text():
    shown = _with_code('<i> needs `a = ["<b>"]`')
    assert shown == "&lt;i&gt; needs <code>a = [&#34;&lt;b&gt;&#34;]</code>"
