"""Prebid.js analytics events. `auctionEnd` has every ad unit and bid, and `bidWon` a sale."""

import re

from pipeline.ingest.formats.documents import event_reading, json_layout
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import Reading
from pipeline.settings.logs import LogSettings

_TELLING = re.compile(
    r'"(bidsReceived|adUnitCodes)"\s*:\s*\[|"eventType"\s*:\s*"(auction|bid)[A-Z]'
)
_ORTB2 = "/bidderRequests/0/ortb2"
_ROOTS = [
    f"{event}{place}"
    for place in (_ORTB2, f"{_ORTB2}/site/ext/data", f"{_ORTB2}/app/ext/data", "")
    for event in ("/args", "")
]


def recognise(log: OpenLog, settings: LogSettings) -> Reading | None:
    if not (_TELLING.search(log.head) and json_layout(log)):
        return None
    return event_reading(
        log, "prebid_js", "ingest/formats/prebid.sql", settings.attributes, _ROOTS, ["is_gross"]
    )
