"""Deals and unknown floors, through every stage."""

from tests.shared.project import HEADER, day


def test_deals_and_unknown_floors_stay_out_of_floor_planning_and_break_nothing(project):
    for number in range(2):
        rows = []
        for n in range(40):
            key = f"{n},{day(number)}T{n % 24:02}:00:00Z"
            rows += [f"o{key},open,x,2,0.5,,v1", f"d{key},open,x,9,8,pg-1,v1"]
            rows += [f"d{key},deals,x,9,8,pg-1,v1", f"u{key},unseen,,,,,v1"]
        project.write(f"{number}.csv", f"{HEADER},floor,deal_id,arm", *rows)
    project.write("2.csv", f"{HEADER},floor,deal_id", f"d,{day(2)}T10:00:00Z,deals,x,9,8,pg-1")
    contract = f"contract,start,end,impressions\nbrand,{day(0)},{day(9)},10\n"
    (project.folder / "contracts.csv").write_text(contract)
    project.run()

    assert project.query("select distinct floor from auctions where slot = 'unseen'") == [(None,)]
    counted = "select slot, sum(auctions), max(floor) from {} group by slot order by slot"
    assert project.query(counted.format("reserve_cells")) == [("open", 80, 0.5)]
    # An experiment must count every auction of an arm, whatever it shows.
    arms = project.query(counted.format("experiment_cells"))
    assert arms == [("open", 80, 0.5), ("unseen", 80, None)]
    assert project.query("select max(baseline_revenue) from reserve_evaluation") == [(0.02,)]
    failed = dict(project.query("select name, message from check_results where not is_passed"))
    assert "40 auctions, such as those of 'unseen'" in failed["floors_are_known"]
