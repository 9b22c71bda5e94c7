import pytest

from pipeline.errors import UsageError
from pipeline.sheets.contracts import EXAMPLE, read_contracts


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2026-01-09,2026-01-01,5", "before it starts"),
        ("a,soon,2026-01-01,5", "not a date"),
        ("a,2026-01-01,2026-01-01,-5", "`impressions`"),
    ],
)
def test_a_wrong_row_is_named_with_its_line(tmp_path, row, message):
    (tmp_path / "c.csv").write_text(f"contract,start,end,impressions\n\n{row}\n")
    with pytest.raises(UsageError, match=f"line 3: .*{message}"):
        read_contracts(tmp_path / "c.csv")


def test_the_example_is_not_in_force(tmp_path):
    (tmp_path / "c.csv").write_text(EXAMPLE)
    assert read_contracts(tmp_path / "c.csv") == []


def read_one(tmp_path, columns, cells, attributes=()):
    text = f"contract,start,end,impressions,{columns}\na,2026-01-01,2026-01-02,5,{cells}\n"
    (tmp_path / "c.csv").write_text(text)
    return read_contracts(tmp_path / "c.csv", attributes)[0]


def test_terms_and_notes_are_not_targeting(tmp_path):
    columns = "Delivery,Off-target penalty,Notes,Slots,page type"
    contract = read_one(tmp_path, columns, "At least,0.5,urgent,y | x,live", ["pageType"])
    assert (contract.is_at_least, contract.off_target_penalty) == (True, 0.5)
    assert contract.targeting == {"pageType": ("live",), "slot": ("x", "y")}


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("section", "news", "`section` is not an attribute of the logs.*`logs.attributes`"),
        ("quality_column", "ctr", "`ctr` is not an attribute"),
        ("delivery", "asap", "exact or at_least"),
        ("slot,slots", "x,y", "two columns target `slot`"),
    ],
)
def test_a_wrong_term_or_attribute_is_named(tmp_path, columns, cells, message):
    with pytest.raises(UsageError, match=f"line 2: .*{message}"):
        read_one(tmp_path, columns, cells)
