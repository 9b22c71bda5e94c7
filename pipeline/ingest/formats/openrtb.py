"""OpenRTB requests with their responses, as Prebid Server logs them or as plain JSON."""

import re

from pipeline.errors import located
from pipeline.ingest.formats.documents import event_reading, json_layout
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import Reading, UnusableLogError
from pipeline.settings.logs import LogSettings

_SERVER = re.compile(r'"type"\s*:\s*"/(openrtb2/\w+|cookie_sync|set_?uid|event)"')
_REQUEST = re.compile(r'"[rR]equest"\s*:\s*\{')
_AUCTION = re.compile(r'"type"\s*:\s*"/openrtb2/(auction|amp)"')
_REQUEST_KEY = re.compile(r'"[rR]equest"\s*:')
_MESSAGE = re.compile(r'"(imp|seatbid)"\s*:\s*\[')
_OWN_FIELDS = ("page_id", "page_slot", "remark")
_PLACES = ("", "/site/ext/data", "/app/ext/data")
_ROOTS = [*(f"{request}{place}" for place in _PLACES for request in ("/Request", "/request")), ""]


def recognise(log: OpenLog, settings: LogSettings) -> Reading | None:
    is_server = bool(_SERVER.search(log.head))
    if _AUCTION.search(log.head) and not _REQUEST_KEY.search(log.head):
        problem = (
            "this looks like the log reporter of Prebid Server in Java, which writes responses "
            "without their requests or times, so it shows no slots or floors. Have an analytics "
            'module log each auction as {"timestamp": ..., "request": ..., "response": ...}.'
        )
        raise UnusableLogError(located(log.name, None, problem))
    if not ((is_server or _MESSAGE.search(log.head)) and json_layout(log)):
        return None
    if not (is_server or _REQUEST.search(log.head)):
        problem = (
            "this is a bare OpenRTB request or response, which has no time. Log each auction as "
            '{"timestamp": ..., "request": ..., "response": ...}.'
        )
        raise UnusableLogError(located(log.name, None, problem))
    name = "prebid_server" if is_server else "openrtb"
    return event_reading(
        log, name, "ingest/formats/openrtb.sql", settings.attributes, _ROOTS, _OWN_FIELDS
    )
