"""Each stage's tables on a small fixed market, reduced to figures that hold across machines.

They detect a change, and do not show that a result is right. After raising a stage's version, run
`python -m tests.graph.fixed_market` to record its figures again.
"""

import json
import math
import re
import sys
import tempfile
import zlib
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.graph import STAGE_OF, STAGES
from pipeline.publish.served import publish_exports
from tests.shared.project import Project, day

RECORDS = Path(__file__).with_name("results")
DAYS = 4

_NUMBER = re.compile(r"-?\d+\.\d+(?:e-?\d+)?")
_SLOTS = {
    # name: auctions a day, bidders, rule, the floor on each day
    "busy": (1200, 5, "second_price", (0.1, 0.1, 0.1, 0.1)),
    "raised": (600, 2, "second_price", (0.2, 0.2, 0.6, 0.6)),
    "sized": (1200, 2, "second_price", (0.0, 0.0, 0.0, 0.0)),
    "thin": (20, 3, "second_price", (0.0, 0.0, 0.0, 0.0)),
    "header": (1200, 2, "first_price", (0.3, 0.3, 0.3, 0.3)),
}
_ARMS = {
    "control-w10": 1.0,
    "best-w70": 1.0,
    "far_down-w5": 0.6,
    "down-w5": 0.8,
    "up-w5": 1.2,
    "far_up-w5": 1.5,
}
_SHEETS = {
    "slotyield.toml": "[guaranteed]\nhorizon_days = 3\nsegments = true\n",
    "contracts.csv": f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(9)},2000,busy\n",
    "quality.csv": "contract,device,quality\nbrand,mobile,0.8\nbrand,desktop,1.3\n",
    "bookings.csv": f"booked_on,slot,delivery_day,impressions,price\n{day(1)},busy,{day(5)},50,2\n",
}


def _log(number, slot, count, bidders, rule, floors):
    # The one generator whose stream NumPy promises never to change; nor may the simulator matter.
    rng = np.random.RandomState(zlib.crc32(f"{number} {slot}".encode()))
    floor, arm = np.full(count, floors[number]), [None] * count
    if rule == "first_price" and number:
        drawn = rng.choice(6, count, p=[0.1, 0.7, 0.05, 0.05, 0.05, 0.05])
        names = [f"slotyield-{day(number - 1)}-{name}-c10" for name in _ARMS]
        floor, arm = floor * np.array([*_ARMS.values()])[drawn], [names[n] for n in drawn]
    is_large = rng.rand(count) < 0.5
    scale = np.where(is_large & (slot == "sized"), 6, 1)[:, None]
    seconds = np.sort(rng.randint(0, 86400, count)).astype("timedelta64[s]")
    auctions = pl.DataFrame(
        {
            "auction_id": [f"{number}-{n}" for n in range(count)],
            "timestamp": np.datetime64(day(number), "ms") + seconds,
            "floor": floor.round(4),
            "arm": pl.Series(arm, dtype=pl.String),
            "size": np.where(is_large, "970x250", "300x250"),
            "device": rng.choice(["mobile", "desktop"], count),
            "bid": (scale * rng.lognormal(-0.3, 0.8, (count, bidders))).round(4),
            "bidder": [[f"b{n}" for n in range(bidders)]] * count,
        }
    )
    bids = auctions.cast({"bid": pl.List(pl.Float64)}).explode("bid", "bidder")
    stays = rng.rand(len(bids)) < 0.8
    return bids.filter(stays).with_columns(slot=pl.lit(slot), auction_type=pl.lit(rule))


def figures(folder):
    """By stage, the figures of each of its columns."""
    project = Project(folder)
    for name, text in _SHEETS.items():
        (folder / name).write_text(text)
    for number in range(DAYS):
        log = pl.concat(_log(number, slot, *spec) for slot, spec in _SLOTS.items())
        log.write_csv(project.logs / f"{day(number)}.csv")
        if number >= DAYS - 2:  # Two nights, so that the last has a publication to recall.
            project.run()
            publish_exports(project.warehouse, project.settings)
    return {
        stage.name: {
            f"{table.name}.{name}": found
            for table in stage.tables
            for name, found in _of_table(project.table(table.name)).items()
        }
        for stage in STAGES.values()
    }


def _of_table(rows):
    """Each value is weighed by its row's labels, so that moving it to another row shows."""
    labels = rows.select(pl.exclude(pl.Float64)).select(pl.exclude("plan", "caveat", "reason"))
    weights = np.array([1 + _hashed(row) for row in labels.iter_rows()])
    return {
        column.name: [column.count(), _rounded(weights @ _as_numbers(column))] for column in rows
    }


def _as_numbers(column):
    if column.dtype.is_numeric():
        return np.nan_to_num(column.cast(pl.Float64).to_numpy(), posinf=0, neginf=0)
    texts = column.cast(pl.String).fill_null("")
    return [
        _hashed(_NUMBER.sub("", text)) + sum(abs(float(found)) for found in _NUMBER.findall(text))
        for text in texts
    ]


def _hashed(value):
    return zlib.crc32(repr(value).encode()) / 2**32


def _rounded(number):
    return float(f"{number:.8g}")


def recorded(stage):
    file = RECORDS / f"{stage.name}.json"
    return json.loads(file.read_text()) if file.exists() else {"versions": {}, "figures": {}}


def versions(stage):
    """Its own, and those of all that it reads: a raise of any makes its stored days out of date."""
    found = {stage.name: stage.version}
    for wanted in stage.inputs:
        if wanted.table in STAGE_OF:
            found |= versions(STAGE_OF[wanted.table])
    return dict(sorted(found.items()))


def changed_columns(old, new):
    def is_close(a, b):
        return a[0] == b[0] and math.isclose(a[1], b[1], rel_tol=1e-5, abs_tol=1e-4)

    shared = old.keys() & new.keys()
    return sorted((old.keys() ^ new.keys()) | {c for c in shared if not is_close(old[c], new[c])})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = figures(Path(scratch))
    for stage in STAGES.values():
        record = recorded(stage)
        if record["versions"] != versions(stage):
            lines = ",\n".join(
                f"  {json.dumps({k: v})[1:-1]}" for k, v in found[stage.name].items()
            )
            text = f'{{"versions": {json.dumps(versions(stage))},\n "figures": {{\n{lines}\n}}}}\n'
            (RECORDS / f"{stage.name}.json").write_text(text)
        elif changed := changed_columns(record["figures"], found[stage.name]):
            sys.exit(f"Raise the version of {stage.name} first. These changed: {changed}")
