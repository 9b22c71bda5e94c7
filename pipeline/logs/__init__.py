"""Log formats. A new one is a module with a `recognise` function, and a line in `FORMATS`."""

from pipeline.errors import NotALogError, located
from pipeline.logs import gam, ipinyou, openrtb, plain, prebid
from pipeline.logs.files import OpenLog
from pipeline.logs.reading import Reading
from pipeline.settings.logs import LogSettings

FORMATS = (
    prebid.recognise,
    openrtb.recognise,
    gam.recognise,
    ipinyou.recognise,
    plain.recognise,
)


def recognise(log: OpenLog, settings: LogSettings) -> Reading:
    """How to read a file, judged by its content."""
    if not (log.is_parquet or log.head.strip()):
        raise NotALogError(located(log.name, None, "the file is empty. Export the log again."))
    for recognise_format in FORMATS:
        if reading := recognise_format(log, settings):
            return reading
    problem = (
        "this is not an auction log. A log has the columns auction_id, timestamp, slot, bidder "
        "and bid, or timestamp, slot, top_bid and second_bid; map other names in [logs.columns]."
    )
    raise NotALogError(located(log.name, None, problem))
