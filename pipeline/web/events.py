"""What an event may hold. Anything else that is sent is dropped, and never reaches the disk.

An event that passes is one that intake accepts, since enough unreadable rows would block a day.
"""

from typing import Annotated, Literal, NotRequired, TypedDict

from pydantic import Field, OnErrorOmit, StringConstraints, TypeAdapter

_VISIBLE = r"[^\p{C}\p{Z}\x{fffd}]"
_NAME, _LABEL = rf"^{_VISIBLE}( |{_VISIBLE})*$", r"^\w[\w .,:;&+/|()'-]*$"

Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200, pattern=_NAME)]
Label = Annotated[str, StringConstraints(strip_whitespace=True, max_length=64, pattern=_LABEL)]
Price = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Currency = Annotated[str, StringConstraints(pattern="^[A-Za-z]{3}$", to_upper=True)]
Size = Annotated[str, StringConstraints(pattern="^[1-9][0-9]{0,4}x[1-9][0-9]{0,4}$")]
MediaType = Literal["banner", "video", "native", "audio"]
Country = Annotated[str, StringConstraints(pattern=r"^([A-Za-z][\w-]{1,15}|\*)$", to_upper=True)]
Device = Annotated[str, StringConstraints(pattern=r"^[\w-]{1,16}$", to_lower=True)]
Site = Annotated[str, StringConstraints(max_length=100, pattern=r"^([\w-]+\.)*[^\W\d][\w-]*$")]
"""A name, and never an address."""

_Kind = Literal["bid", "no_bid", "timeout", "error"]
Answer = tuple[Label, _Kind, Annotated[float, Field(ge=0, le=600_000)] | None] | tuple[Label, _Kind]


class Bid(TypedDict):
    cpm: Annotated[Price, Field(gt=0)]
    currency: NotRequired[Currency]
    bidder: NotRequired[OnErrorOmit[Label]]
    floor: NotRequired[Price]
    size: NotRequired[OnErrorOmit[Size]]
    media_type: NotRequired[OnErrorOmit[MediaType]]
    is_deal: NotRequired[OnErrorOmit[Literal[True]]]
    deal_id: NotRequired[OnErrorOmit[Label]]
    is_gross: NotRequired[OnErrorOmit[Literal[True]]]
    is_rejected: NotRequired[OnErrorOmit[Literal[True]]]


class Keys(TypedDict, total=False):
    gpt_slot: OnErrorOmit[Name]
    gpid: OnErrorOmit[Name]
    pbadslot: OnErrorOmit[Name]
    tagid: OnErrorOmit[Name]
    stored_request: OnErrorOmit[Name]


class Event(TypedDict):
    """One ad unit's auction, or a win with its one bid."""

    kind: Literal["auction", "win"]
    id: Name
    first_id: NotRequired[Name]
    """Of a win, the auction that its bid was made in."""

    age: NotRequired[OnErrorOmit[Price]]
    """The milliseconds since the auction began, which a wrong clock does not affect."""

    sample_rate: NotRequired[Annotated[float, Field(gt=0, le=1)]]
    slot: Name
    keys: NotRequired[Keys]
    arm: NotRequired[OnErrorOmit[Label]]
    floors: NotRequired[Literal["applied", "matched", "no_rule", "skipped", "no_data"]]
    floor: NotRequired[Price]
    """The floor of all the unit's sizes, if that is one and is known. A bid states its own."""

    floor_currency: NotRequired[Currency]
    size: NotRequired[OnErrorOmit[Size]]
    media_type: NotRequired[OnErrorOmit[MediaType]]
    country: NotRequired[OnErrorOmit[Country]]
    device: NotRequired[OnErrorOmit[Device]]
    attributes: NotRequired[dict[str, OnErrorOmit[Label]]]
    site: NotRequired[OnErrorOmit[Site]]
    is_instream: NotRequired[OnErrorOmit[bool]]
    answers: NotRequired[OnErrorOmit[list[OnErrorOmit[Answer]]]]
    """Of each bidder that was asked: its name, its answer, and its milliseconds if known."""

    bids: list[Bid]


EVENT = TypeAdapter(Event)
