"""A run with nothing new, with a year of hourly objects in an emulated bucket on loopback.

One day is really taken in and computed. The other objects are only entered as seen, so this
measures the listing and its comparison; `bench_night history` measures a year of stored days.
"""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import at_most, show, spread
from benchmarks.nights import NIGHT, command, days_before, zipf_slots
from pipeline.ingest.intake.scan import changed_files, full_name, list_files, reading_key, stamp
from pipeline.simulator.publisher import day_log, write_log
from pipeline.storage.sources import SeenPath
from tests.shared.clouds import running_clouds
from tests.shared.project import Project


def with_a_year(cloud, project):
    cloud.start_afresh()
    project.config.write_text(f'[logs]\npath = "{cloud.address("logs")}"')
    write_log(day_log(zipf_slots(2, 2000), NIGHT, seed=0), log := project.logs / "night.csv")
    cloud.put("logs/night.csv", log.read_bytes())
    command("run", folder=project.folder)
    for day in days_before(365):
        for hour in range(24):
            cloud.put(f"logs/{day}/NetworkBids_{day:%Y%m%d}_{hour:02}.csv.gz", f"{day} {hour}")
    warehouse, settings = project.warehouse, project.settings
    new = changed_files(warehouse, settings, list_files(settings.logs.path))
    seen = [SeenPath(full_name(file), stamp(file), reading_key(settings), None) for file in new]
    warehouse.logs.commit({}, seen, {})
    return len(seen)


def main(folder):
    with running_clouds(folder) as clouds:
        for scheme, cloud in clouds.items():
            project = Project(folder / scheme)
            objects = with_a_year(cloud, project)
            cloud.requests.clear()
            idle = [command("run", folder=project.folder).seconds for _ in range(3)]
            at_most(
                f"{scheme}: nothing new in {objects:,} objects, s", median(idle), 10, spread(idle)
            )
            pages, downloads = (len(cloud.keys_of(kind)) / len(idle) for kind in ("LIST", "GET"))
            show(
                f"{scheme}: downloads",
                f"{downloads:g} ({pages:g} pages listed)",
                "0",
                not downloads,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
