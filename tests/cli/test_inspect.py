import gzip
import io
import json
import tarfile

import polars as pl
import pytest

from tests.shared.project import HEADER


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


def test_inspect_points_at_a_status_and_lists_the_bidders(slotyield, tmp_path):
    rows = ["a,1767607200,top,alpha,3,ok,s3cret", "a,1767607200,top,beta,9,timedOut,timeout"]
    (tmp_path / "log.csv").write_text("\n".join([f"{HEADER},Bid state,cookie", *rows, ""]))
    outcome = slotyield("inspect", "log.csv")
    said = outcome.out + outcome.err
    assert 'skip_bids = { "Bid state" = ["timedOut"] }' in said
    assert "alpha" in said and "s3cret" not in said


def tarred(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("log.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize("form", ["csv", "gzip", "tar", "array", "parquet"])
def test_inspect_reads_only_the_start_of_a_large_file(slotyield, tmp_path, monkeypatch, form):
    monkeypatch.setattr("pipeline.ingest.intake.staging.SAMPLE_BYTES", 20_000)
    monkeypatch.setattr("pipeline.ingest.formats.archives._BLOCK", 1000)
    monkeypatch.setattr("pipeline.ingest.formats.samples._SAMPLE_ROWS", 50)
    rows = pl.DataFrame({"auction_id": range(9000)}).with_columns(
        timestamp=1767607200, slot=pl.lit("s"), bidder=pl.lit("x"), bid=1.5
    )
    text = rows.write_csv().encode()
    rows.write_parquet(parquet := io.BytesIO(), compression="uncompressed")
    forms = {"csv": text, "gzip": gzip.compress(text), "tar": tarred(text)}
    forms |= {
        "array": json.dumps(rows.to_dicts(), indent=1).encode(),
        "parquet": parquet.getvalue(),
    }
    (tmp_path / "log").write_bytes(forms[form])
    outcome = slotyield("inspect", "log")
    assert outcome.status == 0 and "a sample" in outcome.out and ", 0 rejected" in outcome.out
    assert 10 < int(outcome.out.split("Rows: ")[1].split()[0]) < 1000


@pytest.mark.parametrize(("kind", "name"), [("gam", "x.XLSX"), ("prebid", "x.csv")])
def test_export_refuses_a_name_that_promises_another_format(slotyield, tmp_path, kind, name):
    outcome = slotyield("export", kind, "--out", name)
    assert outcome.status == 2 and "End the name in" in outcome.err
    assert not (tmp_path / name).exists()
