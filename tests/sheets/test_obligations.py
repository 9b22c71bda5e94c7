from datetime import date

import pytest

from pipeline.errors import UsageError
from pipeline.sheets import contracts, rates
from pipeline.sheets.bookings import bookings_made_by
from pipeline.sheets.obligations import DELIVERED_EXAMPLE, QUALITY_EXAMPLE, obligations
from tests.shared.project import day

DELIVERED = "contract,day,impressions"


@pytest.fixture
def write(project):
    def write(name, *lines):
        (project.folder / name).write_text("\n".join(lines) + "\n")

    write("contracts.csv", "contract,start,end,impressions", f"a,{day(0)},{day(6)},100")
    return write


def test_daily_targets_add_up_to_the_contract(project, write):
    (owed,) = obligations(project.settings, day(-1))
    targets = [owed.target(day(n)) for n in range(-1, 9)]
    assert (sum(targets), set(targets[1:8]), targets[8:]) == (100, {14, 15}, [0, 0])


@pytest.mark.parametrize(
    ("reports", "delivered", "target"),
    [
        ({0: 10, 1: 10, 2: 0, 3: 500}, 20, 20),
        ({0: 40}, 60, 10),
        ({2: 150}, 150, 0),
    ],
)
def test_reports_count_up_to_the_day_and_even_pacing_fills_the_rest(
    project, write, reports, delivered, target
):
    write("delivered.csv", DELIVERED, *(f"a,{day(n)},{count}" for n, count in reports.items()))
    (owed,) = obligations(project.settings, day(2))
    assert (owed.delivered_by(day(2)), owed.target(day(3))) == (delivered, target)


def test_later_rows_do_not_change_what_a_day_knew(project, write):
    before = repr(obligations(project.settings, day(2)))
    header = "contract,start,end,impressions,signed_on"
    write("contracts.csv", header, f"a,{day(0)},{day(6)},100,", f"b,{day(4)},{day(6)},9,{day(3)}")
    write("delivered.csv", DELIVERED, f"a,{day(3)},5")
    write(
        "bookings.csv",
        "booked_on,slot,delivery_day,impressions,price",
        *[f"{day(3)},s,{day(5)},7,1"] * 2,
    )
    assert repr(obligations(project.settings, day(2))) == before
    later = {o.contract.name: o.contract.impressions for o in obligations(project.settings, day(3))}
    assert later == {"a": 100, "b": 9, f"booking:s:{day(5)}": 14}


def test_the_most_specific_quality_rule_comes_first(project, write):
    write("quality.csv", "contract,slot,device,quality", "a,,,1%", "a,top,,0.02", "a,top,tv,0.03")
    (owed,) = obligations(project.settings, day(0))
    assert [rate for _, rate in owed.quality_rules] == [0.03, 0.02, 0.01]


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("delivered.csv", [DELIVERED, "b,2026-01-05,1"], "line 2: there is no contract 'b'"),
        ("delivered.csv", [DELIVERED, "a,2026-01-05,1", "a,2026-01-05,2"], "line 3: .*already"),
        ("quality.csv", ["contract,quality", "a,high"], "line 2: `quality`"),
        ("quality.csv", ["contract,quality,age", "a,1,30"], "line 2: `age` is not an attribute"),
        ("quality.csv", ["contract,quality", "a,1", "a,2"], "line 3: .*already"),
    ],
)
def test_a_wrong_row_is_named(project, write, name, lines, message):
    write(name, *lines)
    with pytest.raises(UsageError, match=f"{name}, {message}"):
        obligations(project.settings, day(0))


def test_bookings_follow_a_corrected_date_order(project, write):
    def booked(order):
        header = "booked_on,slot,delivery_day,impressions,price"
        write("bookings.csv", f"# date_order = {order}", header, "2026-01-02,s,02/03/2026,7,1")
        return [str(b.delivery_day) for b in bookings_made_by(project.settings, day(0))]

    assert (booked("day_first"), booked("month_first")) == (["2026-03-02"], ["2026-02-03"])


def test_the_examples_are_empty_until_their_rows_are_uncommented(project, write):
    examples = {
        "contracts.csv": contracts.EXAMPLE,
        "delivered.csv": DELIVERED_EXAMPLE,
        "quality.csv": QUALITY_EXAMPLE,
        "rates.csv": rates.EXAMPLE,
    }
    when = date(2026, 3, 1)
    for name, text in examples.items():
        write(name, text)
    assert obligations(project.settings, when) == []
    assert rates.rates_on(project.settings, when, ["EUR"]) == {"EUR": None}

    for name, text in examples.items():
        write(name, text.replace("# spring", "spring").replace("# 2026", "2026"))
    (owed,) = obligations(project.settings, when)
    assert owed.reported == 15890
    assert [rate for _, rate in owed.quality_rules] == pytest.approx([0.0031, 0.0012])
    assert rates.rates_on(project.settings, when, ["EUR"]) == {"EUR": 1.08}


def test_a_stray_bar_adds_no_value_to_the_targeting(project, write):
    write("contracts.csv", "contract,start,end,impressions,slot", f"a,{day(0)},{day(6)},9,x| y|")
    (owed,) = obligations(project.settings, day(0))
    assert owed.contract.targeting == {"slot": ("x", "y")}
