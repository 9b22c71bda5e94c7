"""The ad server's keys for an export, from every stored day, so that quiet slots keep theirs."""

import polars as pl

from pipeline.graph.auctions import SLOT_KEYS
from pipeline.publish.exports.model import ExportRequest
from pipeline.steps.server_keys import Server, ServerKeys
from pipeline.storage.views import table_select

_KEY = "slot, kind, key, log, site, is_app"


def server_keys(request: ExportRequest, server: Server) -> ServerKeys:
    reader, warehouse = request.reader, request.warehouse
    days = [day for day in warehouse.logs.summaries() if day <= reader.day]
    files = warehouse.manifest.files(SLOT_KEYS.name, days)
    rows = reader.database.sql(table_select(SLOT_KEYS, warehouse.root, files))
    newest = rows.aggregate(f"{_KEY}, max(day) as day", _KEY)
    return ServerKeys(pl.DataFrame(newest.to_arrow_table()), reader.settings, server)
