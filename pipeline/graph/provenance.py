"""Tables that the catalog copies from the manifest: where each result came from."""

from pipeline.graph.model import DAY, Column, Table

_STAGE = Column("stage", "VARCHAR", "The step that writes one or more tables.")

LOG_FILES = Table(
    "log_files",
    "One row per log file taken in. rows_read = rows_stored + rows_rejected.",
    (
        Column("file", "VARCHAR", "The file, as named when it was taken in."),
        Column("digest", "VARCHAR", "The SHA-256 of its unpacked content."),
        Column("format", "VARCHAR", "The format that it was read as."),
        Column("rows_read", "BIGINT", "Its rows, without the header and blank lines."),
        Column("rows_stored", "BIGINT", "Those that were readable."),
        Column("rows_rejected", "BIGINT", "Those in `rejected_rows`."),
    ),
)

BUILDS = Table(
    "builds",
    "One row per stage and day: what made the stored result.",
    (
        DAY,
        _STAGE,
        Column("status", "VARCHAR", "`done`, `blocked` by a check, or `no_logs`."),
        Column("run_id", "VARCHAR", "The Dagster run."),
        Column("built_at", "TIMESTAMP", "When, in UTC."),
        Column("code_version", "VARCHAR", "The release, and the stage's version."),
        Column("settings", "VARCHAR", "The settings that it depends on, as JSON."),
        Column("sources", "VARCHAR", "The `log_files.digest` values behind it, as JSON."),
    ),
)

CHECK_RESULTS = Table(
    "check_results",
    "One row per check and day.",
    (
        DAY,
        _STAGE,
        Column("name", "VARCHAR", "The check."),
        Column("is_passed", "BOOLEAN", "Whether it passed."),
        Column("is_blocking", "BOOLEAN", "Whether a failure stops the day's plans."),
        Column("message", "VARCHAR", "What was found."),
    ),
)

PUBLICATIONS = Table(
    "publications",
    "One row per publication and file: what was served from when. Rows are never changed.",
    (
        Column("publication", "INTEGER", "Its number, from 1. `slotyield restore` takes it."),
        Column("plan_day", "DATE", "The log day that it was published for."),
        Column("published_at", "TIMESTAMP", "When, in UTC."),
        Column("cause", "VARCHAR", "`passed` by the gate, `forced`, or `restored`."),
        Column("export", "VARCHAR", "The kind of export that made the file."),
        Column("file", "VARCHAR", "The file's name."),
        Column("is_served", "BOOLEAN", "False for a file that is only kept for later nights."),
        Column("made_from", "DATE", "The day of the file's plan: older if it stayed or came back."),
        Column("digest", "VARCHAR", "The SHA-256 of its content."),
        Column("path", "VARCHAR", "Where it is kept, within the warehouse."),
    ),
)

LEDGER = (LOG_FILES, BUILDS, CHECK_RESULTS, PUBLICATIONS)
