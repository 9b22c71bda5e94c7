"""Judge each site by itself, with the code that judges all of them together.

That code knows slots alone, so each site's part of a slot goes through it as a slot of its own.
"""

import polars as pl

_BETWEEN = "/"
"""No domain has one."""


def by_site(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that have a site, with `slot` as `site/slot`."""
    return rows.drop_nulls("site").with_columns(
        slot=pl.concat_str("site", "slot", separator=_BETWEEN)
    )


def with_site(rows: pl.DataFrame) -> pl.DataFrame:
    """The reverse of `by_site`."""
    parts = pl.col("slot").str.splitn(_BETWEEN, 2).struct
    return rows.with_columns(site=parts[0], slot=parts[1])
