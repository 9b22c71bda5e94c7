from datetime import date, timedelta

import pytest

from pipeline.errors import UsageError
from pipeline.inputs.contracts import EXAMPLE, Contract, read_contracts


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


def test_daily_targets_add_up_to_the_contract():
    contract = Contract("a", date(2026, 1, 1), date(2026, 1, 7), 100, {})
    assert sum(contract.target(contract.start + timedelta(days=n)) for n in range(7)) == 100
