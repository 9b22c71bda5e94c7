"""The planner's working tables. pipeline/reserves/evidence/day.py explains the summaries."""

from pipeline.graph.model import HISTORY_DAYS, SLOT, Column, SqlType, internal_table

HISTORY_LENGTH = 35
"""The days of summaries that the planner is given."""

_AUDIENCE = Column("audience", "VARCHAR", "The values that its requests state, as JSON.")
_ROLE = Column("role", "VARCHAR", "The arm without its file's date and shares.", "auctions.arm")
_HOUR = Column("hour", "INTEGER", "The hour, 0 to 23; empty for the whole day.")
_AUCTIONS = Column("auctions", "BIGINT", "Unsold ones included.", "auctions.auction_id")
_SOLD = Column("sold", "BIGINT", "Auctions that sold.")
_PAID = Column("paid", "DOUBLE", "The sum of payments, as CPM.", "auctions.payment")
_CAPPED = (
    Column("revenue", "DOUBLE", "Capped payments, with the hour's price level taken out."),
    Column("squares", "DOUBLE", "The sum of their squares."),
)
_ONE_BUYER = Column("is_one_buyer", "BOOLEAN", "Whether the log holds only one buyer's wins.")
_GAIN = (
    Column("gain", "DOUBLE", "Modelled: a share of what the own floor earns.", "floor_bins.tops"),
    Column("gain_error", "DOUBLE", "Its standard deviation."),
)


def _columns(kind: SqlType, **descriptions: str) -> list[Column]:
    return [Column(name, kind, description) for name, description in descriptions.items()]


SUMMARIES = {
    "bins": internal_table(
        "floor_bins",
        "One row per slot, audience, arm and price bin of 5%.",
        SLOT,
        _AUDIENCE,
        _ROLE,
        *_columns(
            "INTEGER",
            bin="The logarithm of its lowest price, over 0.05.",
            entries="Auctions whose floor lets them show this bin first.",
            sold="Those of them that sold.",
            sales="Those whose top bid reaches the bin.",
            tops="Top bids in it.",
            opens="Auctions whose top bid stands alone from here up.",
        ),
        *_CAPPED,
    ),
    "hours": internal_table(
        "floor_hours",
        "One row per slot and hour with auctions.",
        SLOT,
        _HOUR,
        _AUCTIONS,
        *_columns("DOUBLE", level="Its log price level, over the day's.", precision="Of that."),
    ),
    "fixed": internal_table(
        "floor_fixed_bids",
        "One row per slot, audience and top bid that recurs exactly.",
        SLOT,
        _AUDIENCE,
        Column("price", "DOUBLE", "As CPM.", "auctions.top_bid"),
        Column("share", "DOUBLE", "Of the auctions that it could win."),
    ),
    "arms": internal_table(
        "floor_arms",
        "One row per slot and arm.",
        SLOT,
        _ROLE,
        *_columns(
            "BOOLEAN",
            is_first_price="Whether any of the slot's auctions is.",
            has_payments_only="Whether any has no bids in the log.",
        ),
        *(_ONE_BUYER, _AUCTIONS, _SOLD, _PAID, *_CAPPED),
    ),
    "cells": internal_table(
        "floor_cells",
        "One row per slot and audience, and one per hour where its floors differ by hour.",
        *(SLOT, _AUDIENCE, _HOUR, _AUCTIONS, _PAID),
        Column("floor", "DOUBLE", "The median one in force.", "auctions.floor"),
        *_columns("DOUBLE", low="That of the arm with the lowest.", high="And with the highest."),
    ),
}

FLOOR_PLAN = internal_table(
    "floor_plan",
    "One row per slot, audience and hour, and one for the whole day: the floors for the next day. "
    "An arm's floor is empty where the own one stays.",
    *(SLOT, _AUDIENCE, _HOUR),
    *_columns(
        "DOUBLE",
        best="The floor for most traffic, as CPM.",
        far_down="The lowest trial.",
        down="A lower trial.",
        up="A higher trial.",
        far_up="The highest trial.",
        own_floor="Your own.",
        previous_floor="In the newest log.",
        to_contracts="What an unsold impression is worth to contracts.",
        least_allowed="The least that the settings and contracts allow.",
        level="The forecast price level: about the top bid that one request in 14 reaches.",
        daily_auctions="Lately.",
        daily_revenue="Lately.",
    ),
    *_GAIN,
    Column("is_learned", "BOOLEAN", "Whether only arms can show a gain."),
    _ONE_BUYER,
    Column("reason", "VARCHAR", "A code."),
    HISTORY_DAYS,
)

FLOOR_BELIEFS = internal_table(
    "floor_beliefs",
    "One row per large slot and floor: what its richest audience is expected to gain tomorrow.",
    SLOT,
    _AUDIENCE,
    Column("floor", "DOUBLE", "For the whole day, as CPM."),
    *_GAIN,
    Column("is_too_risky", "BOOLEAN", "Whether a bad day or a shock would cost too much."),
)
