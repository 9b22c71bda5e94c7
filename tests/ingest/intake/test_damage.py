import bz2
import gzip
import io
import random
import zipfile

import polars as pl
import pytest
import zstandard

from pipeline.ingest.formats import archives
from pipeline.ingest.formats.text import BLOCK
from tests.ingest.formats.support import T, auctions, json_lines, prebid_bid, prebid_event
from tests.shared.project import HEADER

TEXT = "\n".join([HEADER, *(f'{n},{T},"slot {n % 7}",x,{n}.5' for n in range(40)), ""]).encode()
EVENTS = [prebid_event(str(n), ["s"], [prebid_bid("s", "x", n)]) for n in range(9)]


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("log.csv"), content)
    return buffer.getvalue()


def as_parquet(content):
    pl.read_csv(content).write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, zstandard.compress, zipped, as_parquet]
)
def test_a_truncated_file_is_named_harms_no_other_and_is_taken_in_once_mended(project, pack):
    project.write("good.csv", HEADER, f"good,{T},s,x,1")
    (project.logs / "cut").write_bytes(pack(TEXT)[:-20])
    intake = project.take_in()
    assert [source.rows_stored for source in intake.taken] == [1]
    assert [error.startswith(f"{project.logs / 'cut'}: ") for error in intake.errors] == [True]
    (project.logs / "cut").write_bytes(pack(TEXT))
    assert len(auctions(project)) == 41


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content) + 1)
        junk = rng.choice([b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"{", b"]", rng.randbytes(4)])
        content = rng.choice(
            [
                content[:at],
                content[:at] + junk + content[at:],
                content[:at] + junk + content[at + len(junk) :],
                content[:at] + content[at + rng.randint(1, 60) :],
            ]
        )
    return content


def test_damaged_files_give_only_rejected_rows_or_clear_errors(project):
    rng = random.Random(6)
    originals = [TEXT, TEXT, TEXT.decode().encode("utf-16"), json_lines(EVENTS).encode()]
    originals += [gzip.compress(TEXT, mtime=0), zipped(TEXT), as_parquet(TEXT)]
    originals += [pl.read_csv(TEXT).write_json().encode()]
    for number in range(40):
        content = damaged(originals[number % len(originals)], rng)
        (project.logs / f"log_{number:02}").write_bytes(content)
    intake = project.take_in()
    told = [*intake.errors, *intake.notes, *map(str, intake.passed_over)]
    seen = project.warehouse.logs.seen_paths()
    for file in project.logs.iterdir():
        assert str(file) in seen or any(message.startswith(str(file)) for message in told)
    assert all("\n" not in error for error in intake.errors) and len(intake.errors) > 5
    # Each damage spoils at most the lines that it touches.
    for source in intake.taken:
        lines = (project.logs / source.file).read_bytes().split(b"\n")
        whole = set(lines) & set(TEXT.split(b"\n")[1:-1])
        assert source.rows_stored >= len(whole)


def test_the_limits_refuse_with_their_cause(project, monkeypatch):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED_BYTES", 1 << 20)
    (project.logs / "1").write_bytes(bz2.compress(b"\n" * (4 << 20)))
    (project.logs / "2").write_bytes(gzip.compress(zipped(zipped(gzip.compress(TEXT)))))
    project.write("3", HEADER, f"a,{T},s,x," + "1" * (17 << 20))
    project.write("4", '{"timestamp": ' + "[" * 100_000 + "]" * 100_000 + "}")
    causes = ("500 times its size", "more than 3 times", "limit of 16 MiB", "limit of 200 levels")
    for error, cause in zip(project.take_in().errors, causes, strict=True):
        assert cause in error


def test_a_record_nested_too_deep_is_rejected_alone_wherever_it_lies(project):
    start = json_lines(EVENTS)
    start += " " * (2 * BLOCK - len(start) - 150) + "\n"  # So that it spans two blocks.
    (project.logs / "events").write_text(start + '{"a":' + "[" * 250 + "]" * 250 + "}\n")
    assert len(auctions(project)) == len(EVENTS)
    assert "nested deeper" in project.table("rejected_rows")["reason"].item()
