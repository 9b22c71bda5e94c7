"""Sites that share ad unit codes are told apart, with no setting."""

import json
from dataclasses import replace

import polars as pl
import pytest

from pipeline.publish.report import write_report
from pipeline.quotes import quote_deal
from pipeline.simulator.ad_server import prebid_arms
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import LiveSlot, Publisher
from pipeline.simulator.publisher import write_log
from pipeline.simulator.truth import best_floor
from tests.shared.closed_loop import Loop
from tests.shared.floor_stages import export, run_floors
from tests.shared.project import day, prebid_file
from tests.shared.scenarios import SITES

BIDDERS = Bidders(2, 0.8)
PUBLISHER = Publisher((LiveSlot("top", BIDDERS, SITES, 12_000),))


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    running = Loop(tmp_path_factory.mktemp("sites"), PUBLISHER)
    running.run(5)
    running.project.run()
    return running


def best(text, **request):
    return max(prebid_arms(text, {"adUnitCode": "top"} | request), key=lambda a: a.chance).floor


def test_each_site_gets_its_own_floor_and_verdict(loop, tmp_path):
    project = loop.project
    text = (project.warehouse.root / "exports/prebid-floors.json").read_text()
    for site, part in zip(SITES, loop.last_day.parts, strict=True):
        assert 0.6 < best(text, domain=site.site) / (site.level * best_floor(BIDDERS)) < 1.1
        assert part.served_revenue - part.own_revenue > 0.6 * (part.best_revenue - part.own_revenue)
    verdicts = project.stored("verdicts_by_site", day(4))
    whole = project.stored("site_verdict", day(4))
    assert verdicts["site"].to_list() == sorted(site.site for site in SITES)
    assert verdicts["revenue"].sum() == pytest.approx(whole["revenue"].item())
    assert project.query("select distinct slot from auctions") == [("top",)]
    write_report(project.warehouse, project.settings, tmp_path / "report.html")
    assert "<td>recipes.example<td>" in (tmp_path / "report.html").read_text()


def test_quotes_and_contracts_can_target_a_site(loop):
    project = loop.project
    place = {"warehouse": project.warehouse.root, "config": project.config}
    dear, cheap = (
        quote_deal(day(6), day(6), 200, {"site": site}, **place)
        for site in ("finance.example", "recipes.example")
    )
    assert 9 < dear.break_even_price / cheap.break_even_price < 16
    assert cheap.available / dear.available == pytest.approx(0.3 / 0.2, rel=0.1)
    signed = f"contract,start,end,impressions,site\nbrand,{day(6)},{day(6)},1000,finance.example\n"
    (project.folder / "contracts.csv").write_text(signed)
    left = [
        quote_deal(day(6), day(6), 200, {"site": site}, **place).available
        for site in ("finance.example", "recipes.example")
    ]
    assert left == pytest.approx([dear.available - 1000, cheap.available], abs=20)


def test_revenue_is_a_sites_only_where_the_file_names_it(project):
    rows = [
        "day,site,slot,arm,revenue",
        f"{day(0)},news.example,top,,7",
        f"{day(0)},finance.example,top,,9",
    ]
    write_log(PUBLISHER.serve(day(0), None).log, project.logs / "log.csv")
    for lines, of_sites in ((rows, [9, 7, None]), ([rows[0], f"{day(0)},,top,,16"], [None] * 3)):
        (project.folder / "revenue.csv").write_text("\n".join(lines))
        run_floors(project, "page_revenue")
        assert project.stored("page_revenue", day(0))["revenue"].to_list() == [16]
        assert project.stored("site_revenue", day(0))["revenue"].to_list() == of_sites


def exported(project, publisher, change=lambda log: log):
    for number in range(2):
        write_log(change(publisher.serve(day(number), None).log), project.logs / f"{number}.csv")
    run_floors(project)
    export(project, "prebid", "floors.json")
    return (project.folder / "out/floors.json").read_text()


def test_a_single_site_gets_the_file_that_it_got_without_one(project):
    alone = replace(PUBLISHER, slots=(LiveSlot("top", BIDDERS, SITES[:1]),))
    named = exported(project, alone)
    assert named == exported(project, alone, lambda log: log.drop("site")) and best(named) > 0


@pytest.mark.parametrize(
    ("change", "settings", "fields"),
    [
        (
            lambda log: log.rename({"site": "bundle"}),
            'floor_files.served_by = "prebid_server"',
            ["bundle"],
        ),
        (lambda log: log.rename({"site": "bundle"}), "", []),
        (lambda log: log.with_columns(pl.col("site").str.replace(".example", "")), "", []),
        (lambda log: log, 'logs.attributes = ["site"]', []),
        (lambda log: log, 'logs.attributes = ["site"]\nreserves.audiences = ["site"]', ["site"]),
    ],
)
def test_a_rule_names_a_site_only_by_a_field_that_the_ad_server_has(
    project, change, settings, fields
):
    project.config.write_text(settings)
    groups = json.loads(exported(project, PUBLISHER, change))["modelGroups"]
    assert groups[0]["schema"]["fields"] == ["adUnitCode", *fields]


@pytest.mark.parametrize("spelled", ["news.example", "www.news.example"])
@pytest.mark.parametrize("name", ["own.csv", "own.json"])
def test_a_site_keeps_its_floors_with_or_without_www_and_a_new_one_has_its_own(
    project, name, spelled
):
    rules = {(spelled, "top"): 0.2, ("*", "top"): 0.03}
    own = prebid_file(("own", rules, 100), fields=("domain", "adUnitCode"))
    sheet = f"slot,domain,floor\ntop,{spelled},0.2\ntop,,0.03\n"
    (project.folder / name).write_text(own if name.endswith("json") else sheet)
    project.config.write_text(f'reserves.own_floors = "{name}"')
    sites = tuple(replace(s, own_floor=0.2 if s is SITES[0] else 0.03) for s in SITES)
    text = exported(project, Publisher((LiveSlot("top", BIDDERS, sites, 12_000),)))

    def control(domain):
        arms = prebid_arms(text, {"adUnitCode": "top", "domain": domain})
        return next(arm.floor for arm in arms if "-control-" in arm.name)

    assert control(spelled) == 0.2 and best(text, domain=spelled) > 0.3
    assert control("www.news.example") == 0.2 or (name, spelled) == ("own.json", "news.example")
    assert best(text, domain="www.finance.example") == best(text, domain="finance.example") > 1
    assert best(text, domain="new.example") == 0.03


def test_a_site_that_loses_gets_its_own_floors_back_while_the_others_keep_ours(tmp_path):
    def deters(log):
        """On one site, half of the auctions under a floor get no bid."""
        is_hit = (pl.col("site") == "recipes.example") & (pl.col("floor") > 0)
        return log.with_columns(
            pl.when(~is_hit | (pl.col("auction_id").hash() % 2 == 0)).then("bid")
        )

    loop = Loop(tmp_path, replace(PUBLISHER, slots=(LiveSlot("top", BIDDERS, SITES, 30_000),)))
    loop.run(5, deters)
    text = (loop.project.warehouse.root / "exports/prebid-floors.json").read_text()
    assert best(text, domain="recipes.example") == 0 < best(text, domain="finance.example")
