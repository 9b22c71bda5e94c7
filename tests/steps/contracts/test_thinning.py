from dataclasses import replace

import pytest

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
