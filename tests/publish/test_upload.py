"""What reaches `publishing.destination`."""

from datetime import date
from typing import get_args

import pytest

from pipeline.publish.exports import EXPORTS, SETUPS
from pipeline.publish.served import publish_exports, put_back
from pipeline.publish.upload import is_upload_due
from pipeline.settings.operations import ExportName
from pipeline.storage.publications import Publications
from tests.shared.clouds import SECRETS, refusal

FLOORS = "floors/prebid-floors.json"


def configure(project, destination, more=""):
    project.config.write_text(f'[publishing]\ndestination = "{destination}"\n{more}')


def publish(project, text, exports=tuple(EXPORTS)):
    """Record a publication whose every file holds `text`. Returns why its upload failed."""
    record, day = Publications(project.warehouse), date(2026, 1, 5)
    files = [record.keep(e, n, text, day, True) for e in exports for n in EXPORTS[e].files]
    record.add(day, [*files, record.keep("prebid", "record.parquet", text, day, False)], "passed")
    return publish_exports(project.warehouse, project.settings).not_uploaded


def test_every_export_can_be_named():
    assert set(get_args(ExportName)) == {*EXPORTS, *SETUPS}


def test_only_the_floors_go_by_default_with_their_headers_and_only_once(project, cloud):
    configure(project, cloud.address("floors/"))
    assert publish(project, b"one") is publish(project, b"one") is None
    sent = [(r.key, r.headers["content-type"], r.headers["cache-control"]) for r in cloud.requests]
    assert sorted(sent) == [
        ("floors/gam-pricing-rules.csv", "text/csv; charset=utf-8", "max-age=300"),
        (FLOORS, "application/json", "max-age=300"),
    ]
    served = cloud.get(FLOORS)
    assert (served.body, served.headers["content-type"]) == (b"one", "application/json")


def test_settings_withdrawals_and_going_back_reach_the_bucket(project, cloud):
    cloud.put("floors/theirs.json", "theirs")
    configure(project, cloud.address("floors"), 'uploads = ["prebid", "gam", "bid-prices"]')
    publish(project, b"one")
    assert cloud.get("floors/bid-prices.json")
    configure(project, cloud.address("floors"), "cache_seconds = 60")
    publish(project, b"one")
    assert not cloud.get("floors/bid-prices.json")
    assert [r for r in cloud.requests if r.key == FLOORS][-1].headers[
        "cache-control"
    ] == "max-age=60"
    publish(project, b"two", ["gam"])
    assert not cloud.get(FLOORS)
    assert put_back(project.warehouse, project.settings, None).not_uploaded is None
    assert (cloud.get(FLOORS).body, cloud.get("floors/theirs.json").body) == (b"one", b"theirs")


@pytest.mark.parametrize(("status", "told"), [(403, "access is refused"), (503, "throttling")])
def test_a_failed_upload_leaves_the_file_whole_and_is_tried_again(project, cloud, status, told):
    configure(project, cloud.address("floors"))
    publish(project, b"one")
    cloud.fault = lambda request: refusal(status, "No")
    failure = publish(project, b"two")
    assert told in failure and not any(secret in failure for secret in SECRETS)
    assert cloud.get(FLOORS).body == b"one" and is_upload_due(project.warehouse, project.settings)
    cloud.fault = None
    assert publish_exports(project.warehouse, project.settings).not_uploaded is None
    assert cloud.get(FLOORS).body == b"two"
    assert not is_upload_due(project.warehouse, project.settings)


def test_an_upload_whose_answer_was_lost_is_undone_by_going_back(project, cloud):
    configure(project, cloud.address("floors"), 'uploads = ["prebid"]')
    publish(project, b"one")
    cloud.fault = lambda request: cloud.answer(request) and refusal(502, "BadGateway")
    assert publish(project, b"two") and cloud.get(FLOORS).body == b"two"
    cloud.fault = None
    put_back(project.warehouse, project.settings, None)
    assert cloud.get(FLOORS).body == b"one"


def test_a_folder_is_a_destination_too(project):
    configure(project, "site")
    site = project.folder / "site"
    site.write_text("in the way")
    assert publish(project, b"one").startswith(f"The upload failed. {site}: ")
    site.unlink()
    assert publish(project, b"one") is None
    assert publish(project, b"two", ["prebid", "rate-card"]) is None
    assert {f.name: f.read_text() for f in site.iterdir()} == {"prebid-floors.json": "two"}


def test_the_script_and_the_ladder_are_published_only_to_be_uploaded(project, cloud, monkeypatch):
    monkeypatch.setattr("pipeline.publish.draft.EXPORTS", {})
    monkeypatch.setattr("pipeline.publish.served.served_day", lambda *_, **__: date(2026, 1, 5))
    configure(project, cloud.address("floors"))
    assert publish_exports(project.warehouse, project.settings).files == []
    more = 'uploads = ["script"]\n[server]\naddress = "https://floors.example.com"'
    configure(project, cloud.address("floors"), more)
    assert publish_exports(project.warehouse, project.settings).not_uploaded is None
    sent = cloud.get("floors/slotyield.js")
    assert sent.headers["content-type"] == "text/javascript; charset=utf-8"
    assert b'"server":"https://floors.example.com/"' in sent.body
    assert not cloud.get("floors/gam-ladder.csv")
