"""From log files to auctions."""

from pipeline.graph.model import DAY, SLOT, Check, Column, Input, Phase, Stage, Table, daily_table
from pipeline.sheets.slots import renames

AUCTION_ID = Column("auction_id", "VARCHAR", "The log's id; made from the time if it has none.")
TS = Column("ts", "TIMESTAMP", "The time, in UTC.")
BIDDER = Column("bidder", "VARCHAR", "Who bid, if the log says.")
BID = Column("bid", "DOUBLE", "The bid, as CPM.")
LOG_DETAIL = Column(
    "log_detail",
    "VARCHAR",
    "What the log shows: `all_bids`, `top_two`, `payments`, or the wins of `one_buyer`.",
)
AUCTION_TYPE = Column("auction_type", "VARCHAR", "`first_price` or `second_price`.")
CONTEXT = (
    Column("arm", "VARCHAR", "The arm of a floor experiment."),
    Column("size", "VARCHAR", "The ad size, of the bid that paid or else the highest."),
    Column("media_type", "VARCHAR", "`banner`, `video`, `native` or `audio`, of the same bid."),
    Column("country", "VARCHAR", "The visitor's country."),
    Column("device", "VARCHAR", "The visitor's kind of device."),
    Column("attributes", "VARCHAR", "Further attributes, as a JSON object."),
)
SITE = Column("site", "VARCHAR", "The page's domain, or the app's bundle.")
IS_INSTREAM = Column("is_instream", "BOOLEAN", "Of a video: whether it plays within another.")
FLOOR_STATUS = Column(
    "floor_status",
    "VARCHAR",
    "What Prebid's look-up gave: `matched`, `no_rule`, `skipped`, or `no_data` without a file.",
)
CONTRACT_MARKS = (
    Column("contract", "VARCHAR", "The contract that got the impression, if one did."),
    Column(
        "contract_arm",
        "VARCHAR",
        "`bid_price` if `Policy` set the reserve, `control` if it drew the ordinary floor instead, "
        "`direct` if the exchange was not called.",
    ),
)

LOG_ROWS = Table(
    "log_rows",
    "One row per readable row of a log file. Internal: a file has only the columns of its log.",
    (
        DAY,
        AUCTION_ID,
        TS,
        Column("is_local", "BOOLEAN", "Whether the time named no zone."),
        SLOT,
        BIDDER,
        BID,
        Column("second_bid", "DOUBLE", "In a row for a whole auction, where `bid` is the top."),
        Column("bid_count", "INTEGER", "In a row for a whole auction."),
        Column("floor", "DOUBLE", "As stated."),
        Column("payment", "DOUBLE", "As stated."),
        Column("currency", "VARCHAR", "Of the bids and the payment, as stated."),
        Column("floor_currency", "VARCHAR", "As stated."),
        Column("is_floor_hidden", "BOOLEAN", "Whether a floor applied that the row cannot show."),
        Column("item", "VARCHAR", "What tells apart the impressions of one key."),
        Column("deal", "VARCHAR", "A deal's own auction type, `fixed_price`, or `unstated`."),
        Column(
            "outcome",
            "VARCHAR",
            "Of a bid: `accepted`, `rejected`, or `guaranteed` to win if it can. Of a notice about "
            "a bid: `win`, or `reuse` if it won a later auction. `private` if only deals may bid.",
        ),
        Column("keys", "VARCHAR", "The slot's keys by kind, and the kind of `log`, as JSON."),
        FLOOR_STATUS,
        AUCTION_TYPE,
        LOG_DETAIL,
        *CONTEXT,
        *CONTRACT_MARKS,
        SITE,
        Column("is_app", "BOOLEAN", "Whether `site` is a bundle."),
        Column("deal_id", "VARCHAR", "As stated."),
        IS_INSTREAM,
        Column("is_gross", "BOOLEAN", "Whether the bid is before its bidder's fee."),
        Column(
            "answers",
            "VARCHAR",
            "On one row of an auction, lines about the bidders that were asked: an answer, its "
            "milliseconds and the name, with tabs between them.",
        ),
        Column("page_id", "VARCHAR", "Of a server's request: the id that its source gave it."),
        Column("page_slot", "VARCHAR", "Its ad unit code, if Prebid.js sent it."),
    ),
)

REJECTED_ROWS = Table(
    "rejected_rows",
    "One row per unreadable row of a log file.",
    (
        Column("file", "VARCHAR", "The file, as named when it was taken in."),
        Column("line", "BIGINT", "The line of the file, from 1; or the number of the record."),
        Column("reason", "VARCHAR", "Why it cannot be read."),
        Column("text", "VARCHAR", "Its time and prices. Never a cookie, address or user agent."),
        Column("log_day", "DATE", "The day it counts against: its own, or its neighbour's."),
    ),
)

BIDS = Table(
    "bids",
    "One row per bid that a log states, on the day of its auction.",
    (DAY, AUCTION_ID, TS, SLOT, BIDDER, BID),
    condition="bid is not null",
)

AUCTIONS = daily_table(
    "auctions",
    "One row per auction of one slot, unsold ones included.",
    AUCTION_ID,
    Column("ts", "TIMESTAMP", "The time of its first row, in UTC.", "bids.ts"),
    Column("hour", "INTEGER", "The hour, 0 to 23, in the configured time zone.", "bids.ts"),
    SLOT,
    Column("bid_count", "INTEGER", "The number of bidders, if the log shows it.", "bids.bidder"),
    Column("top_bid", "DOUBLE", "The highest bid; 0 if nobody bid.", "bids.bid"),
    Column("second_bid", "DOUBLE", "The best bid of any other bidder; 0 if none.", "bids.bid"),
    Column("floor", "DOUBLE", "The floor in force; 0 if none, and null if unknown or steered."),
    Column("is_floor_inferred", "BOOLEAN", "Whether `floor` was taken from similar auctions."),
    FLOOR_STATUS,
    Column("payment", "DOUBLE", "As logged, else by the auction's rule; 0 if unsold.", "bids.bid"),
    Column("is_sold", "BOOLEAN", "Whether a bidder won it, be it for nothing.", "bids.bid"),
    Column(
        "is_payment_confirmed",
        "BOOLEAN",
        "True if a log states the payment or a win event. False for a Prebid top bid without one, "
        "which the ad server may have beaten. Null if unsold, or priced by the auction's rule.",
    ),
    Column("is_deal", "BOOLEAN", "Whether a deal won it, or only deals could bid."),
    Column("repeat_bids", "INTEGER", "Bids left out as not their bidder's highest.", "bids.bid"),
    AUCTION_TYPE,
    LOG_DETAIL,
    *CONTEXT,
    *CONTRACT_MARKS,
    Column(
        "is_steered",
        "BOOLEAN",
        "Whether contracts set its reserve or skipped the exchange. It then has no floor or arm.",
    ),
    Column("steered_reserve", "DOUBLE", "If steered, the reserve that the exchange was given."),
    Column(
        "displaced_payment",
        "DOUBLE",
        "What a bid would have paid, had a contract not been served instead.",
        "bids.bid",
    ),
    Column(
        "bids_differ_in",
        "VARCHAR",
        "`media_type` if its bids are for several of those, or else `size` if for several sizes.",
    ),
    SITE,
    Column(
        "winner",
        "VARCHAR",
        "The bidder that paid; null if unsold, or if the log does not name it. Of equal bids, it "
        "is the first by name unless the log says which won.",
        "bids.bidder",
    ),
    Column("deal_id", "VARCHAR", "The deal that won it."),
    IS_INSTREAM,
    Column(
        "fee",
        "DOUBLE",
        "Of a gross bid: what `logs.bidder_fees` took off its `payment`, or 0 without a fee.",
    ),
)

SLOT_KEYS = daily_table(
    "slot_keys",
    "One row per key that the day's logs offer for a slot. Exports write these, not its name.",
    SLOT,
    Column(
        "kind",
        "VARCHAR",
        "`logged_as` (its name before any renaming), `ad_unit_code`, `gpid`, `gpt_slot`, `tagid`, "
        "`pbadslot`, `stored_request`, `ad_unit_id`, or the `server_key` of Prebid Server.",
    ),
    Column("key", "VARCHAR", "The key; null if it changes with each request."),
    Column("log", "VARCHAR", "`prebid_js`, `openrtb` or `gam`; null for a plain log."),
    SITE,
    Column("is_app", "BOOLEAN", "Whether `site` is an app's bundle."),
)

_ANSWERS = (
    Column("bidder", "VARCHAR", "The bidder that was asked."),
    SLOT,
    *(Column(c.name, c.type, c.description, f"auctions.{c.name}") for c in (SITE, *CONTEXT[3:5])),
    Column("requests", "BIGINT", "The auctions that it was asked in: the sum of the next four."),
    Column("bids", "BIGINT", "Those that it bid in, also under the floor."),
    Column("no_bids", "BIGINT", "Those that it declined."),
    Column("timeouts", "BIGINT", "Those that it did not answer in time."),
    Column("errors", "BIGINT", "Those in which its call failed."),
    Column("timed_answers", "BIGINT", "The bids and no-bids whose response time is logged."),
    Column("response_ms", "DOUBLE", "Their mean response time, in milliseconds."),
)
_ASKED = "from the logs that show who was asked."
HOURLY_ANSWERS = daily_table(
    "hourly_answers",
    f"One row per hour, bidder, slot and audience, {_ASKED}",
    Column("hour", "INTEGER", "The hour, 0 to 23, in the configured time zone."),
    *_ANSWERS,
)
BIDDER_ANSWERS = daily_table(
    "bidder_answers", f"One row per bidder, slot and audience, {_ASKED}", *_ANSWERS
)

_NAMING = ("logs.slots", "logs.slot_key", "floor_files.prebid_field")

STAGES = (
    Stage(
        "bids",
        "auctions",
        Phase.LOGS,
        "pipeline.steps.auctions.build:build_bids",
        (BIDS,),
        version=4,
        reads_logs=True,
        settings=("logs.rates", *_NAMING),
        user_data=renames,
    ),
    Stage(
        "auctions",
        "auctions",
        Phase.LOGS,
        "pipeline.steps.auctions.build:build_auctions",
        (AUCTIONS, SLOT_KEYS, HOURLY_ANSWERS, BIDDER_ANSWERS),
        (Input("bids"),),
        version=7,
        reads_logs=True,
        settings=(
            "checks",
            "logs.attributes",
            "logs.auction_type",
            "logs.bidder_fees",
            "logs.rates",
            *_NAMING,
        ),
        user_data=renames,
        checks=(
            Check("keys_are_sound", "Each auction has an id, a slot and a time, once.", True),
            Check("few_rows_rejected", "At most `checks.max_rejected_share` of rows.", True),
            Check(
                "prices_are_usable", "Prices are at least 0, and every currency has a rate.", True
            ),
            Check("payments_follow_rules", "No payment is above the top bid or below the floor."),
            Check("prices_look_like_cpm", "Prices are not a thousand or a million times off."),
            Check("sales_count_once", "No auction has two payments, or is in two kinds of log."),
            Check(
                "nothing_is_left_out", "Each win has its auction, and no request is in two logs."
            ),
            Check("bids_are_net", "Each bidder whose gross bids won has a fee in the settings."),
            Check("ids_are_not_reused", "No requests had to be told apart by time alone."),
            Check("attributes_are_found", "Some auction has each of `logs.attributes`."),
            Check("slots_recur", "Most slots are seen more than once."),
            Check("floors_match_traffic", "The served floors have a rule for much of the traffic."),
            Check("floors_arrive_in_time", "Few auctions ran before the floors had arrived."),
            Check("floors_are_known", "Each slot's log shows a floor, or that there was none."),
            Check("log_is_representative", "The log shows the market, not one buyer's wins."),
        ),
    ),
)
