"""The assets that take in log files. A file may hold many days, so they have no partitions."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import dagster as dg

from assets.resources import Project
from assets.specs import table_spec
from pipeline.graph.ledger import LOG_FILES
from pipeline.graph.logs import REJECTED_ROWS
from pipeline.intake.scan import logs_path
from pipeline.intake.take import Intake, take_in


@dataclass
class Console:
    """How the command line steers and follows an intake. Runs from the UI use the defaults."""

    path: Path | None = None
    track: Callable[[list[Path]], Iterable[Path]] = iter
    outcome: Intake = field(default_factory=Intake)


@dg.multi_asset(
    specs=[table_spec(table, "logs", []) for table in (LOG_FILES, REJECTED_ROWS)],
    check_specs=[
        dg.AssetCheckSpec("logs_are_readable", asset="log_files", description="No log was refused.")
    ],
)
def log_intake(
    project: Project, console: dg.ResourceParam[Console]
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    path = logs_path(project.warehouse, project.settings, console.path)
    console.outcome = intake = take_in(project.warehouse, project.settings, path, console.track)
    stored = sum(source.rows_stored for source in intake.taken)
    rejected = sum(source.rows_rejected for source in intake.taken)
    yield dg.MaterializeResult(
        asset_key="log_files", metadata={"new_files": len(intake.taken), "new_rows": stored}
    )
    yield dg.MaterializeResult(asset_key="rejected_rows", metadata={"new_rows": rejected})
    yield dg.AssetCheckResult(
        passed=not intake.errors,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"found": dg.MetadataValue.text("\n".join(intake.errors))},
    )
