import pytest

from pipeline.errors import UsageError
from pipeline.sheets.rates import rates_on
from tests.ingest.formats.support import T, auctions, json_lines
from tests.shared.project import HEADER, day


def failed_checks(project):
    project.run(until="auctions")
    return dict(project.query("select name, message from check_results where not is_passed"))


def test_a_bid_in_dollars_meets_a_floor_in_euros_only_through_a_rate(project):
    imp = {"id": "1", "tagid": "s", "bidfloor": 1.0, "bidfloorcur": "EUR"}
    records = [
        {
            "timestamp": T,
            "request": {"id": str(price), "imp": [imp]},
            "response": {"cur": "USD", "seatbid": [{"bid": [{"impid": "1", "price": price}]}]},
        }
        for price in (1.1, 1.3)
    ]
    project.write("log", json_lines(records))
    assert "in EUR, with no rate to USD" in failed_checks(project)["prices_are_usable"]
    assert project.state().status(day(0)) == "blocked"
    assert project.table("auctions").is_empty() and project.table("bids").is_empty()

    (project.logs / "log").unlink()
    rates = "date,currency,rate\n2026-01-01,EUR,9\n2026-01-04,EUR,1.2\n2026-01-06,EUR,9\n"
    (project.folder / "rates.csv").write_text(rates)
    assert failed_checks(project) == {}
    assert project.query("select floor, payment from auctions order by 2") == [(1.2, 0), (1.2, 1.2)]


def test_a_rate_touches_only_the_days_that_use_it(project):
    project.write(
        "log.csv",
        HEADER,
        *(f"a,{day(n)} 10:00:00,s,x,{p}" for n, p in enumerate(["€2", "$2", "£2"])),
    )
    rates = f"date,currency,rate\n{day(0)},EUR,1.5\n{day(0)},GBP,2\n"
    (project.folder / "rates.csv").write_text(rates)
    assert auctions(project)["top_bid"].to_list() == [3, 2, 4]

    def keys():
        return [project.state().logs.key(day(n), project.settings) for n in range(3)]

    before = keys()
    (project.folder / "rates.csv").write_text(f"{rates}{day(1)},EUR,7\n{day(1)},GBP,3\n")
    assert [old == new for old, new in zip(before, keys(), strict=True)] == [True, True, False]


@pytest.mark.parametrize(
    ("bid", "message"),
    [(0.0012, "1,000 times too low"), (1_200_000, "1,000,000 times too high")],
)
def test_prices_in_another_unit_get_a_warning(project, bid, message):
    project.write("log.csv", HEADER, f"a,{T},s,x,{bid}")
    assert message in failed_checks(project)["prices_look_like_cpm"]
    assert project.state().status(day(0)) == "done"


def test_two_payments_in_one_auction_get_a_warning(project):
    project.write("log.csv", f"{HEADER},payment", f"a,{T},s,x,3,2", f"a,{T},s,y,3,1")
    assert list(failed_checks(project)) == ["sales_count_once"]


def test_a_bidder_counts_once_among_more_bidders_than_there_are_bits(project):
    rows = [f"a,{T},s,b{n},{n}" for n in range(1, 71)]
    project.write("log.csv", HEADER, *rows, f"a,{T},s,b70,69.5", *(f"b,{T},s,,{n}" for n in (1, 2)))
    assert auctions(project).select("bid_count", "top_bid", "second_bid", "repeat_bids").rows() == [
        (70, 70, 69, 1),
        (2, 2, 1, 0),
    ]


def test_an_id_that_comes_back_hours_later_gets_a_warning(project):
    project.write("log.csv", HEADER, "1,2026-01-05T01:00:00Z,s,x,1", "1,2026-01-05T15:00:00Z,s,y,5")
    assert list(failed_checks(project)) == ["ids_are_not_reused"]


def test_a_mistyped_currency_does_not_leave_an_older_rate_in_force(project):
    rates = f"date,currency,rate\n{day(0)},EUR,1.5\n{day(1)},EUR.,2\n"
    (project.folder / "rates.csv").write_text(rates)
    with pytest.raises(UsageError, match=r"line 3: `currency` is 'EUR\.'"):
        rates_on(project.settings, day(1), ["EUR"])
