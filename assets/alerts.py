"""The failure hook."""

from datetime import date

import dagster as dg

from assets.resources import Project
from pipeline.publish.webhook import post_failure


@dg.failure_hook(required_resource_keys={"project"})
def alert_on_failure(context: dg.HookContext) -> None:
    """Covers crashes and blocking checks alike: both fail their step."""
    project: Project = context.resources.project
    run = context.instance.get_run_by_id(context.run_id)
    day = run.tags.get("dagster/partition") if run else None
    cause = str(context.op_exception or "")
    if day:
        checks = project.warehouse.manifest.checks(date.fromisoformat(day))
        cause = " ".join(c.message for c in checks if c.is_blocking and not c.is_passed) or cause
    if problem := post_failure(project.settings, context.op.name, cause, day, context.run_id):
        context.log.warning(problem)
