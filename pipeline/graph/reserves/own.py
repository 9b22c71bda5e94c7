"""The publisher's own floors, and which logged floors are ours."""

from pipeline.graph.model import SLOT, Check, Column, Input, Phase, Stage, daily_table
from pipeline.sheets.own_floors import given_floors_and_keys

OWN_FLOORS_RECORD = "own-floors.parquet"
SET_FLOORS_RECORDS = {"prebid": "prebid-set-floors.parquet", "gam": "gam-set-floors.parquet"}
"""What each publication keeps for later days to recall."""

_SIGHTED_DAYS = 35
_SEEN = "floor_sightings.floor"
_RULE = (
    Column("slot", "VARCHAR", "The ad slot; empty for every slot that has no rows of its own."),
    Column("audience", "VARCHAR", "The values that the rule asks for, as JSON; empty for any."),
)
ORDINARY = (
    Column("ordinary_floor", "DOUBLE", "If contracts or a minimum raise the floor: that without."),
    Column("ordinary_factor", "DOUBLE", "The same as a multiple of the own floors, if it is one."),
)
OWN_FLOOR = Column(
    "own_floor", "DOUBLE", "The own floor; of several, a typical one.", "own_floors.floor"
)
IS_BY_AUDIENCE = Column(
    "is_by_audience", "BOOLEAN", "Whether the slot's traffic meets several exportable own floors."
)

FLOOR_SIGHTINGS = daily_table(
    "floor_sightings",
    "One row per slot, role, audience and logged floor, up to 2,000 a slot and role.",
    SLOT,
    Column("role", "VARCHAR", "`control`, `best`, `superseded` or `unmarked`.", "auctions.arm"),
    *(
        Column(name, "VARCHAR", "As in `auctions`.", f"auctions.{name}")
        for name in ("site", "media_type", "size", "country", "device", "attributes")
    ),
    Column("hour", "INTEGER", "Only where an audience has several floors.", "auctions.hour"),
    Column("first_hour", "INTEGER", "When it was first seen.", "auctions.hour"),
    Column("floor", "DOUBLE", "As logged.", "auctions.floor"),
    Column("auctions", "BIGINT", "The auctions that had it.", "auctions.auction_id"),
)

OWN_FLOORS = daily_table(
    "own_floors",
    "One row per rule of the floors that you would charge without Slotyield. Of a slot's rules "
    "that match, the one that asks for most values wins.",
    *_RULE,
    Column("floor", "DOUBLE", "As CPM.", _SEEN),
    Column("source", "VARCHAR", "`file` for `reserves.own_floors`, or inferred from `logs`."),
    Column(
        "is_known",
        "BOOLEAN",
        "False if the floors vary by something that is not logged; `floor` is the lowest usual.",
    ),
    Column("read_day", "DATE", "When the source last showed it. It is remembered since."),
    Column("traffic_day", "DATE", "The slot's last day with auctions."),
)

CONTROL_FLOORS = daily_table(
    "control_floors",
    "One row per rule of the own floors as a file can say them, with `reserves.audiences`.",
    *_RULE,
    Column("floor", "DOUBLE", "As CPM, before `reserves.min_floor`.", "own_floors.floor"),
)

FLOOR_STANDINGS = daily_table(
    "floor_standings",
    "One row per slot with own floors or recent traffic: whose floors its newest log shows.",
    SLOT,
    OWN_FLOOR,
    Column("lowest_usual_floor", "DOUBLE", "The own floor for a file with no audiences."),
    IS_BY_AUDIENCE,
    Column("is_known", "BOOLEAN", "As in `own_floors`.", "own_floors.is_known"),
    Column("lacking_fields", "VARCHAR", "What they differ by that `reserves.audiences` lacks."),
    Column(
        "is_left_alone",
        "BOOLEAN",
        "Whether your Prebid file gives it floors by something that the logs do not show.",
    ),
    Column("is_live", "BOOLEAN", "Whether 5% of its auctions or more had floors of ours.", _SEEN),
    Column("is_ours", "BOOLEAN", "Whether most had, since the last change of files.", _SEEN),
    Column("is_split", "BOOLEAN", "Whether those were floors by audience of ours.", _SEEN),
    Column("since_hour", "INTEGER", "The first hour after that change; 0 without one.", _SEEN),
    Column("ran_without_arms", "BOOLEAN", "Whether our floors were lately logged with no arm."),
    Column("own_factor", "DOUBLE", "Empty under a single floor of ours, and else 1.", _SEEN),
    *ORDINARY,
    Column("raised_for", "DOUBLE", "The least floor that was allowed when it was raised."),
)

SET_FLOORS = daily_table(
    "set_floors",
    "One row per slot and floor that Slotyield has published lately, or that a log still shows.",
    SLOT,
    Column("floor", "DOUBLE", "As written in a file."),
    Column("last_day", "DATE", "When it was last published or logged."),
    Column("is_stand_in", "BOOLEAN", "Whether it is an own floor that stood in for several."),
    Column("least_allowed", "DOUBLE", "The least floor allowed; of a raise, the highest such."),
    *ORDINARY,
    Column("is_by_audience", "BOOLEAN", "Whether it was one of our floors by audience."),
)

STAGES = (
    Stage(
        "floor_sightings",
        "reserves",
        Phase.LOGS,
        "pipeline.steps.reserves.own:sight_floors",
        (FLOOR_SIGHTINGS,),
        (Input("auctions"),),
        version=2,
    ),
    Stage(
        "own_floors",
        "reserves",
        Phase.PLANS,
        "pipeline.steps.reserves.own:find_own_floors",
        (OWN_FLOORS, CONTROL_FLOORS, FLOOR_STANDINGS, SET_FLOORS),
        (
            Input("floor_sightings", "window", days=lambda s: max(s.window_days, _SIGHTED_DAYS)),
            Input("slot_keys", "window", days=lambda s: _SIGHTED_DAYS),
        ),
        version=5,
        settings=(
            "reserves.own_floors",
            "reserves.audiences",
            "logs.attributes",
            "logs.slots",
            "logs.rates",
            "floor_files.prebid_field",
            "floor_files.served_by",
        ),
        user_data=given_floors_and_keys,
        recalls=(OWN_FLOORS_RECORD, *SET_FLOORS_RECORDS.values()),
        checks=(
            Check("own_floors_are_kept", "The own floors are known, and a file can express them."),
        ),
    ),
)
