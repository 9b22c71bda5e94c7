import pytest
from sqlalchemy.engine.cursor import FullyBufferedCursorFetchStrategy as Buffered

from pipeline.steps.auctions.expectations import validate

VIEWS = {"rows": "select * from (values (1, 'a'), (2, null), (2, 'c')) as t(id, name)"}


def test_expectations_run_inside_duckdb(tmp_path):
    suite = [
        ("ExpectColumnValuesToNotBeNull", {"column": "id"}),
        ("ExpectColumnValuesToNotBeNull", {"column": "name"}),
        ("ExpectColumnValuesToBeUnique", {"column": "id"}),
        ("ExpectColumnMaxToBeBetween", {"column": "id", "max_value": 2}),
    ]
    assert validate(VIEWS, {"rows": suite}, tmp_path) == {"rows": [True, False, False, True]}


def test_a_crash_is_not_taken_for_bad_data(tmp_path):
    suite = [("ExpectColumnValuesToNotBeNull", {"column": "absent"})]
    with pytest.raises(RuntimeError, match="could not be run"):
        validate(VIEWS, {"rows": suite}, tmp_path)


def test_no_rows_are_fetched_into_python(tmp_path, monkeypatch):
    fetched, original = [], Buffered.__init__

    def record(self, cursor, description, rows):
        fetched.append(len(rows))
        original(self, cursor, description, rows)

    monkeypatch.setattr(Buffered, "__init__", record)
    suite = [("ExpectColumnValuesToNotBeNull", {"column": "range"})]
    assert validate({"rows": "from range(1000)"}, {"rows": suite}, tmp_path) == {"rows": [True]}
    assert max(fetched) == 1
