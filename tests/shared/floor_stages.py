"""Run just the stages that floors need, and export them."""

from pipeline.graph import STAGE_OF, STAGES
from pipeline.publish.exports import EXPORTS
from pipeline.publish.exports.write import write_export
from pipeline.runtime.execute import run_stage


def run_floors(project, *last):
    """Run some stages and those that they need. Returns each one's newest build."""
    needed = set(last or ["audience_floors", "experiment_results"])
    for name, stage in reversed(STAGES.items()):
        if name in needed:
            needed |= {STAGE_OF[wanted.table].name for wanted in stage.inputs}
    assert project.take_in().errors == []
    builds, state = {}, project.state()
    for when, stages in state.work(state.days).items():
        for stage in stages:
            if stage.name in needed and project.state().is_due(stage, when):
                builds[stage.name] = run_stage(project.warehouse, project.settings, stage, when, "")
    return builds


def export(project, kind, name, **options):
    out = project.folder / "out" / name
    return write_export(project.warehouse, project.settings, EXPORTS[kind], out, **options)[1]
