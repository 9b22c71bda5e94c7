import pytest

from pipeline.errors import UsageError
from pipeline.inputs.contracts import EXAMPLE, read_contracts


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
