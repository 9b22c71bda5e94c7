"""How a run tells of a problem: the failure hook, warnings and checks."""

import logging

import dagster as dg

from assets.resources import Console, Project
from pipeline.publish.webhook import post_failure


@dg.failure_hook(required_resource_keys={"project", "console"})
def alert_on_failure(context: dg.HookContext) -> None:
    """Covers crashes and blocking checks alike: both fail their step."""
    project: Project = context.resources.project
    run = context.instance.get_run_by_id(context.run_id)
    day = run.tags.get("dagster/partition") if run else None
    cause = str(context.op_exception or "")
    problem = post_failure(project.settings, context.op.name, cause, day, context.run_id)
    warn(context.log, context.resources.console, problem)


def warn(log: logging.Logger, console: Console, problem: str | None) -> None:
    if problem:
        log.warning(problem)
        console.warnings.append(problem)


def check_result(name: str, problem: str | None, severity: str) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        check_name=name,
        passed=not problem,
        severity=dg.AssetCheckSeverity(severity),
        metadata={"found": dg.MetadataValue.text(problem or "")},
    )
