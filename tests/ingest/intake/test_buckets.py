"""Logs in a bucket give what the same files on disk give, whatever goes wrong on the way."""

import gzip
import io
import os
import sys
import traceback
from dataclasses import replace

import polars as pl
import pytest
from distributed import LocalCluster
from polars.testing import assert_frame_equal

from pipeline.errors import UsageError
from pipeline.ingest.intake.scan import changed_files, list_files
from pipeline.settings.location import location
from pipeline.storage.bucket_clients import client
from pipeline.storage.bucket_errors import BucketError
from tests.shared.clouds import KEY_ID, SECRET_KEY, SECRETS, Answer, refusal
from tests.shared.project import HEADER, Project, day

only_s3 = pytest.mark.parametrize("cloud", ["s3"], indirect=True)


def log(name, hour=9, bid=1, rows=2):
    lines = (f"{name}{n},{day(0)} {hour:02}:00:{n % 60:02},top,x,{bid}" for n in range(rows))
    return "\n".join([HEADER, *lines, ""])


def stored(project):
    """The checksums of each day's rows, and its count of rejected ones."""
    return project.warehouse.logs.summaries()


def rows(project):
    return sum(source.rows_stored for source in project.warehouse.logs.sources().values())


@pytest.fixture
def remote(project, cloud):
    project.config.write_text(f'[logs]\npath = "{cloud.address("logs")}"\n')
    return project


@pytest.fixture
def local(tmp_path):
    return Project(tmp_path / "on_disk")


def test_objects_give_the_tables_of_the_same_files(cloud, remote, local):
    parquet = io.BytesIO()
    pl.read_csv(log("p", 12).encode()).write_parquet(parquet)
    contents = {
        "a.csv": f"{log('a')}cut,{day(0)} 09".encode(),
        "day=1/é +%41#?*[x].csv.gz": gzip.compress(log("b", 10, rows=200).encode()),
        "copy.csv": log("b", 10, rows=200).encode(),
        "c.parquet": parquet.getvalue(),
        "notes.txt": b"no log",
        "d.csv.part": log("d").encode(),
        ".hidden/e.csv": log("e").encode(),
        "backup/manifest.sqlite": b"x",
        "backup/data/f.csv": log("f").encode(),
    }
    for name, content in contents.items():
        cloud.put(f"logs/{name}", content)
        (local.logs / name).parent.mkdir(exist_ok=True, parents=True)
        (local.logs / name).write_bytes(content)
        os.utime(local.logs / name, (0, 0))  # A fresh file with half a line would be waited for.
    cloud.put("logs-old/g.csv", log("g"))
    for project in (remote, local):
        project.run(until="auctions")
    for table in ("bids", "auctions"):
        ours, theirs = (p.stored(table, day(0)).sort("auction_id") for p in (remote, local))
        assert_frame_equal(ours, theirs)
    assert len(remote.stored("auctions", day(0))) == 204
    assert stored(remote) == stored(local) and stored(remote)[day(0)].rejected_rows == 1
    assert len(cloud.keys_of("GET")) == 5
    assert not list(remote.warehouse.root.glob("tmp/*"))

    cloud.requests.clear()
    assert remote.take_in().taken == []
    assert [request.kind for request in cloud.requests] == ["LIST"]


def test_late_changed_renamed_corrected_and_forgotten_logs_are_as_on_disk(cloud, remote, local):
    def step(expected_rows, **contents):
        for name, content in contents.items():
            cloud.put(f"logs/{name}.csv", content)
            (local.logs / f"{name}.csv").write_text(content)
        assert remote.take_in().errors == local.take_in().errors == []
        assert stored(remote) == stored(local) and rows(remote) == expected_rows

    step(2, a=log("a"))
    step(5, a=log("a", rows=3), late=log("l", 3))
    step(8, rotated=log("a", rows=3), a=log("a", bid=2, rows=3))
    step(7, late_corrected=log("l", 3, rows=1))
    remote.forget(cloud.address("logs/a.csv"))
    local.forget(str(local.logs / "a.csv"))
    step(4)
    for project in (remote, local):
        project.forget("late_corrected.csv")
    step(5)


def test_a_listing_of_several_pages_is_whole(cloud, remote):
    for number in range(1001):
        cloud.put(f"logs/{number:04}.part", "x")
    cloud.put("logs/last.csv", log("a"))
    assert [source.file for source in remote.take_in().taken] == [cloud.address("logs/last.csv")]
    assert len(cloud.keys_of("LIST")) == 2


def test_an_address_may_name_one_object_without_the_right_to_list(cloud):
    cloud.put("logs/a.csv", log("a"))
    listed = list_files(cloud.address("logs/"))
    assert list_files(cloud.address("logs/a.csv")) == list_files(cloud.address("")) == listed
    assert list_files(cloud.address("nothing")) == []
    cloud.fault = lambda request: request.kind == "LIST" and refusal(403, "AccessDenied")
    assert list_files(cloud.address("logs/a.csv")) == listed


def test_an_object_replaced_after_the_listing_is_taken_in_once(cloud, remote):
    cloud.put("logs/a.csv", log("a"))
    cloud.fault = lambda request: request.kind == "GET" and cloud.put(request.key, log("a", rows=3))
    assert remote.take_in().errors == []
    cloud.fault = None
    assert remote.take_in().taken == [] and rows(remote) == 3
    assert changed_files(remote.warehouse, remote.settings, list_files(cloud.address("logs"))) == []


def test_an_object_replaced_while_it_is_read_is_never_spliced(cloud, remote, local):
    def replace_halfway(request):
        if request.kind == "GET":
            old, cloud.fault = cloud.answer(request), None
            cloud.put(request.key, log("a", bid=2, rows=50))
            return replace(old, cut_at=len(old.body) // 2)

    cloud.put("logs/a.csv", log("a", rows=50))
    cloud.fault = replace_halfway
    (error,) = remote.take_in().errors
    assert "the object was replaced" in error and rows(remote) == 0
    (local.logs / "a.csv").write_text(log("a", bid=2, rows=50))
    assert remote.take_in().errors == local.take_in().errors == []
    assert stored(remote) == stored(local)


def test_a_broken_download_keeps_the_old_rows_and_keeps_out_no_other(cloud, remote):
    cloud.put("logs/a.csv", log("a"))
    remote.take_in()
    cloud.put("logs/a.csv", log("a", rows=50))
    cloud.put("logs/b.csv", log("b"))
    cloud.fault = lambda r: r.key == "logs/a.csv" and replace(cloud.answer(r), cut_at=10)
    (error,) = remote.take_in().errors
    assert error.startswith(f"{cloud.address('logs/a.csv')}: the transfer broke off")
    assert rows(remote) == 4
    cloud.fault = None
    assert remote.take_in().errors == [] and rows(remote) == 52


@pytest.mark.parametrize("status", [429, 503])
def test_throttling_is_waited_out_or_reported_once(cloud, remote, status):
    for name in "abcd":
        cloud.put(f"logs/{name}.csv", log("a"))
    cloud.fault = lambda request: request.kind == "GET" and refusal(status, "SlowDown")
    (error,) = remote.take_in().errors
    assert "throttling" in error and "logs/d.csv" not in cloud.keys_of("GET")
    cloud.fault = lambda request: len(cloud.requests) % 3 and refusal(status, "SlowDown")
    assert remote.take_in().errors == [] and len(remote.warehouse.logs.seen_paths()) == 4


def test_objects_that_may_be_listed_but_not_read_give_one_message(cloud, remote):
    for name in "abcd":
        cloud.put(f"logs/{name}.csv", log(name))
    cloud.fault = lambda r: r.kind == "GET" and r.key < "logs/d" and refusal(403, "AccessDenied")
    (error,) = remote.take_in().errors
    assert "access is refused" in error and "2 more" in error and rows(remote) == 2


@pytest.mark.parametrize(
    ("answer", "told"),
    [
        (refusal(403, "AccessDenied"), "access is refused"),
        (refusal(401, "AuthenticationRequired"), "access is refused"),
        (refusal(400, "ExpiredToken"), "access is refused"),
        (refusal(301, "PermanentRedirect"), "another region"),
        (refusal(500, "InternalError"), "status 500"),
        (Answer(200, body=b"<html><p></html>"), "no usable answer"),
    ],
)
def test_a_failed_listing_is_one_line_without_credentials(cloud, remote, answer, told):
    cloud.fault = lambda request: answer
    with pytest.raises(BucketError, match=told) as raised:
        remote.take_in()
    assert raised.value.__context__ is None and "\n" not in str(raised.value)
    whole = "".join(traceback.format_exception(raised.value))
    assert not any(secret in whole for secret in SECRETS)


def test_a_missing_bucket_is_named(cloud):
    with pytest.raises(BucketError, match=f"{cloud.scheme}://typo/logs: there is no such bucket"):
        list_files(location(f"{cloud.scheme}://typo/logs"))


@pytest.mark.parametrize("cloud", ["gs"], indirect=True)
def test_a_key_that_is_no_path_is_refused_and_a_folder_marker_is_not(cloud, remote):
    cloud.put("logs/a.csv", log("a"))
    cloud.fault = lambda request: request.kind == "LIST" and page(request)

    def page(request):
        extra = f"<Key>{key}</Key><Size>0</Size><LastModified>2026-01-05T00:00:00Z</LastModified>"
        body = cloud.answer(request).body.replace(
            b"</List", f"<Contents>{extra}</Contents></List".encode()
        )
        return Answer(200, body=body)

    key = "logs/folder/"
    assert [file.name for file in list_files(cloud.address("logs"))] == ["a.csv"]
    key = "logs/../b.csv"
    with pytest.raises(BucketError, match="Rename it"):
        list_files(cloud.address("logs"))


@only_s3
def test_an_aws_profile_gives_credentials_region_and_endpoint(cloud, monkeypatch, tmp_path):
    endpoint = os.environ["AWS_ENDPOINT_URL"]
    (tmp_path / "config").write_text(
        f"[profile ads]\nregion = eu-west-2\nendpoint_url = {endpoint}\n"
        f"aws_access_key_id = OTHER{KEY_ID}\naws_secret_access_key = {SECRET_KEY}\n"
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "ads")
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN", "ENDPOINT_URL"):
        monkeypatch.delenv(f"AWS_{name}")
    # Before any request, so that a fault here could not send one elsewhere.
    assert client(cloud.address("").bucket).config["endpoint"] == endpoint
    assert list_files(cloud.address("logs/")) == []
    signature = cloud.requests[0].headers["authorization"]
    assert f"=OTHER{KEY_ID}/" in signature and "/eu-west-2/s3/" in signature


def test_unusable_credentials_are_not_quoted(cloud, monkeypatch):
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("GOOGLE_SERVICE_ACCOUNT_KEY", f'"{SECRET_KEY}"')
    with pytest.raises(BucketError, match="no usable credentials") as raised:
        list_files(cloud.address("logs"))
    assert SECRET_KEY not in str(raised.value) and cloud.requests == []


@only_s3
@pytest.mark.parametrize(
    ("name", "value", "told"),
    [
        ("AWS_ENDPOINT_URL", "127.0.0.1:9000", "no web address"),
        ("AWS_SESSION_TOKEN", f"{SECRET_KEY}\n", "stray characters"),
    ],
)
def test_a_mistyped_variable_is_explained(cloud, monkeypatch, capfd, name, value, told):
    monkeypatch.setenv(name, value)
    with pytest.raises(BucketError, match=told):
        list_files(cloud.address("logs"))
    assert SECRET_KEY not in capfd.readouterr().err and cloud.requests == []


def test_without_the_extra_an_address_gets_the_command_that_installs_it(cloud, monkeypatch):
    monkeypatch.setitem(sys.modules, "obstore.store", None)
    with pytest.raises(BucketError, match=r"pip install '\.\[cloud\]'"):
        list_files(cloud.address("logs"))


@pytest.mark.parametrize(
    "text",
    ["s3://id:hush@b/logs", "s3://id:hu/sh+hush@b", "gs://b/a?X-Goog-Signature=hush", "az://hush"],
)
def test_an_address_with_a_secret_is_refused_without_being_quoted(project, text):
    project.config.write_text(f'[logs]\npath = "{text}"')
    with pytest.raises(UsageError, match="An address that starts with") as raised:
        project.take_in()
    assert "hush" not in str(raised.value)


@only_s3
def test_dask_workers_fetch_for_themselves(cloud, remote, monkeypatch):
    for name in "ab":
        cloud.put(f"logs/{name}.csv", log(name))
    cloud.fault = lambda request: request.key == "logs/b.csv" and refusal(403, "AccessDenied")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with monkeypatch.context() as for_workers:
        for_workers.setenv("AWS_ACCESS_KEY_ID", "DUMMYWORKER")
        cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **options)
    with cluster, remote.config.open("a", buffering=1) as config:
        config.write(f'[compute]\nscheduler = "{cluster.scheduler_address}"\n')
        (error,) = remote.take_in().errors
    assert "access is refused" in error and rows(remote) == 2
    by_worker = {(r.kind, "DUMMYWORKER" in r.headers["authorization"]) for r in cloud.requests}
    assert by_worker == {("LIST", False), ("GET", True)}
