"""`logs.attributes` in the formats that have requests, and not columns."""

import json

import pytest

from tests.ingest.formats.records import ended, exchange_record, failed_checks, offer, server_log
from tests.ingest.formats.support import json_lines, prebid_bid, prebid_event, read

REQUEST = {
    "device": {"os": "iOS", "geo": {"lat": 51.5}},
    "site": {"ext": {"data": {"section": "sport", "depth": 3}}},
}
EVENT = prebid_event("a", ["top"], [prebid_bid("top", "x", 1)]) | {
    "bidderRequests": [{"ortb2": REQUEST, "bids": []}]
}
RECORD = exchange_record("a", [{"tagid": "top"}], offer(1), **REQUEST)
LISTED = 'logs.attributes = ["device.os", "section", "depth", "site", "device.geo.lat", "a/b"]'


@pytest.mark.parametrize(
    "log",
    [json_lines([EVENT]), json_lines([ended(EVENT)]), json_lines([RECORD]), server_log(RECORD)],
)
def test_a_path_gives_its_single_value_unless_that_is_personal(tmp_path, log):
    found = json.loads(read(tmp_path, log, settings=LISTED)["attributes"].item())
    stated = {name: value for name, value in found.items() if value}
    assert stated == {"device.os": "iOS", "section": "sport", "depth": "3"}


def test_a_name_that_no_auction_has_is_warned_of(project):
    project.write("log", json_lines([RECORD]))
    project.config.write_text('logs.attributes = ["device.os"]')
    assert "attributes_are_found" not in failed_checks(project)
    project.config.write_text('logs.attributes = ["device.os", "devise.make"]')
    assert "No auction has `devise.make`," in failed_checks(project)["attributes_are_found"]
