from dataclasses import replace

import polars as pl
import pytest

from pipeline import queries
from pipeline.graph import STAGES
from pipeline.runtime.execute import run_stage
from tests.shared.project import SLOTS, day


def test_a_thinned_replay_is_within_half_a_percent_of_the_whole(project, monkeypatch):
    (project.folder / "contracts.csv").write_text(
        f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(9)},300000,busy\n"
    )
    project.simulate(range(2), [replace(SLOTS[0], daily_auctions=100_000), SLOTS[1]])
    project.run()
    whole = project.table("contract_evaluation")
    monkeypatch.setattr("pipeline.steps.contracts.evaluation._MOST_REPLAYED", 60_000)
    run_stage(project.warehouse, project.settings, STAGES["contract_evaluation"], day(1), "test")
    thinned = project.table("contract_evaluation")
    assert all("one auction in 2" in caveat for caveat in thinned["caveat"])
    for column in ("exchange_revenue", "yield", "impressions_delivered"):
        assert thinned[column].to_list() == pytest.approx(whole[column].to_list(), rel=0.005)


def test_a_day_of_many_row_groups_is_replayed_in_its_stored_order(tmp_path):
    rows = (
        pl.select(number=pl.int_range(900_000))
        .with_columns(
            slot=pl.format("s{}", pl.col("number") // 10_000 + 10), auction_id=pl.col("number")
        )
        .drop("number")
    )
    rows.write_parquet(tmp_path / "day", row_group_size=20_000)
    slots = [f"s{number}" for number in range(10, 100, 2)]
    with queries.connect(threads=4) as database:
        queries.set_variables(database, targeted_slots=slots, every=4)
        queries.create_view(database, "auctions", queries.parquet_scan([tmp_path / "day"]))
        targeted = rows.filter(pl.col("slot").is_in(slots))
        for name, expected in (("targeted", targeted), ("thinned", targeted.gather_every(4, 3))):
            view = f"{name}_auctions"
            queries.create_view(database, view, queries.statement(f"contracts/{view}.sql"))
            assert pl.DataFrame(database.view(view).to_arrow_table()).equals(expected)
