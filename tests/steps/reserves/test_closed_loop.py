"""Short versions of benchmarks/bench_closed_loop.py: one seed, and the event on an early day."""

import pytest

from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Contract
from tests.shared.closed_loop import SETTINGS, Loop
from tests.shared.project import day
from tests.shared.scenarios import site

SECOND, FIRST = Bidders(2, 0.5), Bidders(2, 0.5, "first_price")


def assert_honest(nights, server="prebid"):
    """One of several 95% intervals may miss by chance. The benchmark measures how often."""
    given = [night for night in nights if night.uplift is not None]
    # Ad Manager's rules have no control, so there the uplift may be unknown.
    assert server == "gam" or 2 * len(given) >= len(nights) - 1
    assert sum(not n.low - 1e-9 <= n.true_uplift <= n.high + 1e-9 for n in given) <= 1
    assert not any(n.low == n.high and abs(n.true_uplift) > 1e-9 for n in given)
    assert all(night.caveat for night in nights[1:] if night.uplift is None)
    assert not any(night.is_held for night in nights)


def test_the_best_own_floors_by_country_are_left_alone(tmp_path):
    loop = Loop(tmp_path, site(FIRST, (3, 1, 0.3)), 'reserves.audiences = ["country"]')
    nights = loop.run(4)
    assert all(night.true_uplift > -0.02 and not night.declares_gain for night in nights)
    assert_honest(nights)


@pytest.mark.parametrize("options", [{}, {"server": "gam", "logged_under_floor": 0.02}])
def test_a_floor_follows_the_market_down(tmp_path, options):
    nights = Loop(tmp_path, site(SECOND, shocks={day(3): 0.6}, **options)).run(7)
    assert nights[3].true_uplift > -0.1 and nights[5].usual_floor < 0.75 * nights[3].usual_floor
    assert nights[6].served > 0.97 * nights[6].best
    assert_honest(nights, options.get("server"))


@pytest.mark.parametrize(("bidders", "server"), [(SECOND, "gam"), (FIRST, "prebid")])
def test_a_contracts_raise_ends_with_it(tmp_path, bidders, server):
    contract = Contract("top", day(2), day(3), 4000)
    nights = Loop(tmp_path, site(bidders, (1,), server=server, contracts=(contract,))).run(5)
    assert nights[3].usual_floor > 1.2 * nights[0].usual_floor
    assert nights[4].usual_floor <= nights[0].usual_floor and nights[4].true_uplift > -0.01
    assert_honest(nights, server)


def test_a_served_raise_ends_once_the_contract_is_known_as_a_line_item(tmp_path):
    contract = Contract("top", day(2), day(9), 4000)
    loop = Loop(tmp_path, site(FIRST, (1,), server="gam", contracts=(contract,)))
    loop.run(3)
    header = "Line item,Line item start date,Line item end date,Goal quantity,Ad unit"
    report = f"{header}\ndeal-0,{day(2)},{day(9)},{contract.impressions},top\n"
    (loop.project.folder / "contracts.csv").write_text(report)
    own, _, _, raised, *after = (night.usual_floor for night in loop.run(3))
    assert raised > 1.2 * own and after == [own, own]


def test_a_raise_ends_though_its_reason_fades_slowly(tmp_path):
    loop = Loop(tmp_path, site(FIRST, (1,), server="gam"))
    own = loop.run(1)[0].usual_floor
    for factor in (1.5, 1.3, 1.1, 0):
        loop.project.config.write_text(f"{SETTINGS}reserves.min_floor = {factor * own:.2f}")
        loop.run(1)
    assert [night.usual_floor for night in loop.run(1)[2:]] == [
        *(round(factor * own, 2) for factor in (1.5, 1.3, 1.1)),
        own,
    ]


@pytest.mark.parametrize("server", ["prebid", "gam"])
def test_a_file_that_takes_over_by_day_is_not_read_as_floors_by_hour(tmp_path, server):
    loop = Loop(tmp_path, site(SECOND, server=server, changeover_hour=15))
    nights = loop.run(4)
    assert loop.project.stored("own_floors", day(3))["floor"].to_list() == [0]
    standing = loop.project.stored("floor_standings", day(2)).row(0, named=True)
    assert standing["is_ours"] and (server == "prebid" or standing["since_hour"] == 15)
    assert nights[3].served > 0.97 * nights[3].best
