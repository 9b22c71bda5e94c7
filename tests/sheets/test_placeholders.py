"""A failed formula's #N/A, or a database's NULL, in a cell where empty means any value."""

import pytest

from pipeline.errors import UsageError
from pipeline.runtime.readable_sheets import with_readable_sheets
from pipeline.sheets.contracts import read_contracts
from tests.shared.project import HEADER, day

SIGNED = f"contract,start,end,impressions,slot,notes\na,{day(0)},{day(9)},900,{{}},#N/A"


def faults(project):
    return " ".join(with_readable_sheets(project.warehouse, project.settings)[1].values())


@pytest.fixture
def logged(project):
    rows = (f"{n},{day(0)}T10:00:00Z,{slot},x,1" for n, slot in enumerate(["top", "NaN"]))
    project.write("log.csv", HEADER, *rows)
    project.run(until="auctions")
    return project


@pytest.mark.parametrize("word", ["#N/A", "NULL"])
def test_it_is_refused_with_its_line_and_the_last_readable_sheet_holds(logged, word):
    (logged.folder / "contracts.csv").write_text(SIGNED.format("top"))
    assert not faults(logged)
    (logged.folder / "contracts.csv").write_text(SIGNED.format(word))
    assert f"line 2: `slot` is '{word}', which the logs do not have" in faults(logged)
    usable = with_readable_sheets(logged.warehouse, logged.settings)[0]
    assert read_contracts(usable.contracts.file)[0].targeting == {"slot": ("top",)}


def test_a_logged_value_is_targeted_like_any_other(logged):
    (logged.folder / "contracts.csv").write_text(SIGNED.format("NaN"))
    assert not faults(logged)
    assert read_contracts(logged.folder / "contracts.csv")[0].targeting == {"slot": ("NaN",)}


def test_a_floor_for_no_known_country_is_refused(logged):
    logged.config.write_text('reserves.own_floors = "own.csv"')
    (logged.folder / "own.csv").write_text("slot,country,floor\ntop,USA,3\ntop,#N/A,9")
    with pytest.raises(UsageError, match="line 3: `country` is '#N/A'"):
        faults(logged)
