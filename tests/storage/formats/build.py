"""Pack a small simulated warehouse of today's format, for every later release to open.

Run `python -m tests.storage.formats.build` once for each new format version, and commit the
archive. An archive of a released format is never built again.
"""

import contextlib
import json
import sqlite3
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

from pipeline.graph import TABLES
from pipeline.publish.served import publish_exports
from pipeline.storage.manifest import FORMAT_VERSION
from tests.shared.project import HEADER, SLOTS, Project, day


def contents(project, columns_of):
    """Each table's row count, and a digest of the named columns."""
    found = {}
    for table, columns in columns_of.items():
        row = "to_json([" + ", ".join(f'"{column}"::varchar' for column in columns) + "])::varchar"
        [(rows, digest)] = project.query(
            f"select count(*), md5(string_agg(text, '' order by text))"
            f" from (select {row} as text from {table})"
        )
        found[table] = {"columns": columns, "rows": rows, "digest": digest}
    return found


def _anonymise(manifest, folder):
    """The manifest remembers where log files were, which is no part of a fixture."""
    with contextlib.closing(sqlite3.connect(manifest, isolation_level=None)) as db:
        for (table,) in db.execute(
            "select name from sqlite_master where type = 'table'"
        ).fetchall():
            for _, column, *_ in db.execute(f"pragma table_info({table})").fetchall():
                change = (
                    f"{column} = replace({column}, :old, '/publisher') where instr({column}, :old)"
                )
                db.execute(f"update {table} set {change}", {"old": str(folder)})
        db.execute("vacuum")


def _without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    archive = Path(__file__).with_name(f"format_{FORMAT_VERSION}.tar.xz").resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        project = Project(Path())
        Path("contracts.csv").write_text(
            f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(9)},300,busy\n"
        )
        project.config.write_text("[guaranteed]\nhorizon_days = 2\n")
        project.simulate(range(2), [replace(SLOTS[0], daily_auctions=250, bidders=4)])
        project.write(
            "odd.csv", HEADER, f"a,{day(0)}T10:00:00Z,s,x,1", f"b,{day(0)}T10:00:00Z,s,x,?"
        )
        project.run()
        publish_exports(project.warehouse, project.settings)
        columns = {
            name: [column.name for column in table.columns] for name, table in TABLES.items()
        }
        Path("expected.json").write_text(json.dumps(contents(project, columns)))
        _anonymise(project.warehouse.manifest.path, Path.cwd())
        kept = ("expected.json", "contracts.csv", "slotyield.toml")
        with tarfile.open(archive, "w:xz") as packed:
            for name in (
                *kept,
                "warehouse/manifest.sqlite",
                "warehouse/data",
                "warehouse/publications",
            ):
                packed.add(name, filter=_without_owner)
