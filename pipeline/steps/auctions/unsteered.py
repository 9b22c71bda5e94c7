"""A day's market as it would have been without contracts."""

from pipeline import queries
from pipeline.runtime.context import Reader


def view_unsteered(reader: Reader) -> None:
    """Replace the views `auctions` and `bids`. `auctions.paid` is then what was really paid."""
    database = reader.database
    for name in ("auctions", "bids"):
        queries.create_view(database, f"logged_{name}", reader.views[name])
        reader.files.pop(name, None)
    views = {"auctions": "as_logged"}
    if database.view("logged_auctions").filter("is_steered").limit(1).fetchall():
        database.execute(queries.statement("auctions/stand_ins.sql"))
        views = {"auctions": "unsteered_auctions", "bids": "unsteered_bids"}
    for name, statement in views.items():
        queries.create_view(database, name, queries.statement(f"auctions/{statement}.sql"))
