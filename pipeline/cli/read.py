"""Commands that only read."""

import click

from pipeline.cli.options import Place, in_place


@click.command()
@click.argument("sql")
@click.option(
    "--format",
    "style",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
)
@in_place
def query(place: Place, sql: str, style: str) -> None:
    """Read the warehouse with DuckDB SQL. "show tables" lists what is there."""
    from pipeline.cli.query import print_query

    print_query(place.warehouse(), sql, style)
