from tests.support import HEADER


def test_inspect_shows_the_reading_and_stores_nothing(slotyield, tmp_path):
    rows = [HEADER.replace("slot", "Ad Unit"), "a,1767607200,top,x,3", "a,1767607200,top,y,2"]
    (tmp_path / "log.csv").write_text("\n".join([*rows, "b,1767607200,top,x,-1", ""]))
    outcome = slotyield("inspect", "log.csv")
    assert outcome.status == 0
    for part in ("slot = Ad Unit", "all bids", "2 readable, 1 rejected", "0.002", "not a price"):
        assert part in outcome.out
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_inspect_says_what_to_set(slotyield, tmp_path):
    (tmp_path / "log.csv").write_text(HEADER.replace("slot", "zone") + "\n")
    outcome = slotyield("inspect", "log.csv")
    assert (outcome.status, "[logs.columns] slot" in outcome.err) == (1, True)
