# For `dagster dev -w workspace.yaml` in this folder. It opens the same instance as the command
# line does for ./warehouse, where Dagster would otherwise make a temporary one with telemetry on.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
run_storage:
  module: dagster._core.storage.runs
  class: SqliteRunStorage
  config:
    base_dir: warehouse/dagster/history
schedule_storage:
  module: dagster._core.storage.schedules
  class: SqliteScheduleStorage
  config:
    base_dir: warehouse/dagster/schedules
event_log_storage:
  module: assets.instance
  class: EventLog
  config:
    base_dir: warehouse/dagster
retention:
  sensor:
    purge_after_days:
      skipped: 1
