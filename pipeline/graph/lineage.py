"""Which tables each table comes from, as its columns' `sources` say."""

from functools import cache

from pipeline.graph import MAIN_TABLES, STAGE_OF, TABLES
from pipeline.graph.model import Stage
from pipeline.graph.provenance import LOG_FILES


@cache
def parents(table: str) -> frozenset[str]:
    """The tables that a table's columns name, or else all that its stage reads.

    A stage's first table also takes each input whose stage is not above any of them, so that a
    day's stages still run in order however little their columns say.
    """
    if (stage := STAGE_OF.get(table)) is None:
        return frozenset()
    found = _named(table)
    if table == stage.tables[0].name:
        named = {name for own in stage.tables for name in _named(own.name)} & _inputs(stage)
        above = {_producer(name) for name in named.union(*map(ancestors, named))}
        found |= {name for name in _inputs(stage) if _producer(name) not in above}
    return frozenset(found)


@cache
def ancestors(table: str) -> frozenset[str]:
    return parents(table).union(*map(ancestors, parents(table)))


def drawn_parents(table: str) -> frozenset[str]:
    """Its parents. A main table also gets the nearest main tables behind those, so that the main
    path is whole without the working tables."""
    if table not in MAIN_TABLES:
        return parents(table)
    makers = {_producer(name) for name in parents(table)}
    read = _inputs(STAGE_OF[table]) if table in STAGE_OF else ()
    beside = {name for name in read if _producer(name) in makers}
    main = (ancestors(table) | beside) & set(MAIN_TABLES)
    return parents(table) | main.difference(*map(ancestors, main))


def _named(table: str) -> set[str]:
    stage = STAGE_OF[table]
    own = [declared.name for declared in stage.tables]
    named = {s.split(".")[0] for column in TABLES[table].columns for s in column.sources.split()}
    return named & {*_inputs(stage), *own[: own.index(table)]} or _inputs(stage)


def _inputs(stage: Stage) -> set[str]:
    return {wanted.table for wanted in stage.inputs} | (
        {LOG_FILES.name} if stage.reads_logs else set()
    )


def _producer(table: str) -> str:
    return STAGE_OF[table].name if table in STAGE_OF else table
