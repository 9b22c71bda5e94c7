import codecs
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from pipeline.settings.section import Section, SettingsLocation, SettingsPath
from pipeline.spelling.text import squashed

LogColumn = Literal[
    "auction_id", "timestamp", "slot", "bidder", "bid", "top_bid", "second_bid", "bid_count",
    "floor", "payment", "auction_type", "currency", "floor_currency", "arm", "size", "country",
    "device", "media_type", "deal_id", "imp_id", "received_at", "contract", "contract_arm",
    "site", "winner", "is_instream", "answer", "response_ms",
]  # fmt: skip
SlotKey = Literal["ad_unit_code", "gpid", "gpt_slot", "tagid", "pbadslot", "stored_request"]


def _as_texts(values: object) -> object:
    listed = values if isinstance(values, list | tuple) else [values]
    return [str(value).lower() if isinstance(value, int) else value for value in listed]


RowFilter = dict[str, Annotated[tuple[str, ...], BeforeValidator(_as_texts), Field(min_length=1)]]

_PERSONAL = re.compile(
    r".*(cookie|useragent|address|email|userid|visitorid|deviceid|advertisingid|ipinyouid).*"
    r"|(client|user|remote|device|visitor)?(ip(v[46])?|ua|addr)|uid|u?ifa|idfa|gaid|ppid"
    r"|publisherprovidedid|buyeruid|xforwardedfor"
)
_PERSONAL_PART = re.compile(r"lat|lon|eids|uids|ifv|consent|customdata|(did|dpid|mac)(sha1|md5)")


def is_personal(column: str) -> bool:
    return bool(_PERSONAL.fullmatch(squashed(column)))


def is_personal_path(path: str) -> bool:
    """In an OpenRTB request, of which any part could be named."""
    parts = path.split(".")
    return any(map(is_personal, parts)) or any(_PERSONAL_PART.fullmatch(p.lower()) for p in parts)


class LogSettings(Section):
    """How log files are read."""

    path: SettingsLocation | None = Field(None, examples=["logs"])
    """The log file or folder, or its `s3://` or `gs://` address. Unset, the last `--logs`."""

    auction_type: Literal["first_price", "second_price"] = "second_price"
    """The rule of auctions whose log does not state one."""

    price_scale: float = Field(1.0, gt=0)
    """What a logged price is multiplied by to give CPM."""

    gam_bid_scale: float = Field(1.0, gt=0)
    """A further factor for Ad Manager's `BidPrice` alone: 1000 if yours is per impression."""

    rates: SettingsPath = Path("rates.csv")
    """The dated rates of other currencies, needed only if the logs have any."""

    slots: SettingsPath = Path("slots.csv")
    """Other names for slots, and their keys in your ad server where the logs lack those."""

    slot_key: SlotKey | None = Field(None, examples=["gpid"])
    """The key that names a slot, where a Prebid or OpenRTB log offers several."""

    columns: dict[LogColumn, str] = Field({}, examples=[{"slot": "Placement"}])
    """Your logs' names for columns that are not recognised."""

    attributes: tuple[str, ...] = Field((), examples=[["section"]])
    """Further columns to keep, or paths such as `device.os` in Prebid and OpenRTB logs."""

    bidder_fees: dict[str, Annotated[float, Field(ge=0, lt=1)]] = Field(
        {}, examples=[{"dsp-1": 0.15}]
    )
    """The share that each bidder keeps of a bid that Prebid.js marks `netRevenue: false`."""

    keep_rows: RowFilter = Field({}, examples=[{"event": ["bid", "no_bid"]}])
    """For tables that hold other events too: only rows with these values are read."""

    skip_bids: RowFilter = Field({}, examples=[{"status": ["timeout"]}])
    """A row with any of these values is no bid, though its auction still counts as supply."""

    encoding: str | None = Field(None, examples=["cp1250"])
    """The code page of logs that are not Unicode. Unset, Western text is read as Windows-1252."""

    date_order: Literal["day_first", "month_first"] | None = Field(None, examples=["day_first"])
    """How to read 03/04/2026. Unset, each file must show it by a day above 12."""

    decimal_mark: Literal[".", ","] | None = Field(None, examples=["."])
    """How to read 1,234 in a text file whose other prices do not show it."""

    @field_validator("columns", "attributes")
    @classmethod
    def _not_personal(cls, names: Any) -> Any:
        for name in names.values() if isinstance(names, dict) else names:
            if is_personal(name):
                raise ValueError(f"`{name}` identifies a visitor, and is never stored; remove it")
        return names

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError("it is no encoding; use a name such as cp1250 or shift_jis") from None
        return name and codecs.lookup(name).name


class CheckSettings(Section):
    """When a day's logs are too damaged to plan from."""

    max_rejected_share: float = Field(0.01, ge=0, le=1)
    """The share of a day's rows that may be unreadable."""
