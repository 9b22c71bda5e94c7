"""The settings of slotyield.toml."""

import re
import zoneinfo
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from pipeline.settings.contracts import ContractSettings
from pipeline.settings.experiments import ExperimentSettings
from pipeline.settings.guaranteed import GuaranteedSettings
from pipeline.settings.logs import CheckSettings, LogSettings
from pipeline.settings.market import MarketSettings
from pipeline.settings.operations import (
    ComputeSettings,
    DriftSettings,
    NightlySettings,
    PublishingSettings,
    WarehouseSettings,
)
from pipeline.settings.reserves import PREBID_FIELDS, FloorFileSettings, ReserveSettings
from pipeline.settings.section import Section
from pipeline.settings.server import ServerSettings


def _unset() -> Any:
    # Validated from {} so that default paths, too, are relative to the settings file.
    return {}


class Settings(Section):
    """Every setting is optional. Paths are relative to the settings file."""

    timezone: str = "UTC"
    """The zone in which days begin, and of timestamps that name none."""

    currency: str = "USD"
    """The currency of all prices and revenue."""

    window_days: int = Field(7, ge=1, le=90)
    """How many days of logs a plan rests on."""

    is_simulated: bool = False
    """Whether the logs are simulated, so that everything shown says so."""

    logs: LogSettings = Field(default_factory=_unset)
    checks: CheckSettings = Field(default_factory=_unset)
    market: MarketSettings = Field(default_factory=_unset)
    reserves: ReserveSettings = Field(default_factory=_unset)
    floor_files: FloorFileSettings = Field(default_factory=_unset)
    experiments: ExperimentSettings = Field(default_factory=_unset)
    guaranteed: GuaranteedSettings = Field(default_factory=_unset)
    contracts: ContractSettings = Field(default_factory=_unset)
    drift: DriftSettings = Field(default_factory=_unset)
    publishing: PublishingSettings = Field(default_factory=_unset)
    server: ServerSettings = Field(default_factory=_unset)
    nightly: NightlySettings = Field(default_factory=_unset)
    warehouse: WarehouseSettings = Field(default_factory=_unset)
    compute: ComputeSettings = Field(default_factory=_unset)

    @property
    def audiences(self) -> tuple[str, ...]:
        """What floors may differ by. Every ad server knows the domain, so that needs no setting."""
        named = ["site" if name == "domain" else name for name in self.reserves.audiences]
        return tuple(dict.fromkeys(named + ["site"] * (self.prebid_fields["site"] == "domain")))

    @property
    def prebid_fields(self) -> dict[str, str]:
        """Prebid's name for each built-in audience. Pages may have a `site` of their own."""
        return PREBID_FIELDS | ({"site": "site"} if "site" in self.logs.attributes else {})

    @field_validator("currency")
    @classmethod
    def _currency_code(cls, code: str) -> str:
        if not re.fullmatch("[A-Za-z]{3}", code.strip()):
            raise ValueError("it is no currency code; use three letters, such as USD, EUR or GBP")
        return code.strip().upper()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except zoneinfo.ZoneInfoNotFoundError, ValueError, OSError:
            raise ValueError("it is no time zone; use a name such as Europe/London") from None
        return name

    @field_validator("reserves")
    @classmethod
    def _audiences_are_logged(
        cls, reserves: ReserveSettings, info: ValidationInfo
    ) -> ReserveSettings:
        attributes = info.data["logs"].attributes if "logs" in info.data else reserves.audiences
        if unknown := [a for a in reserves.audiences if a not in (*PREBID_FIELDS, *attributes)]:
            raise ValueError(
                f"`audiences` has {unknown[0]!r}; use {', '.join(PREBID_FIELDS)} or a name in "
                "`logs.attributes`"
            )
        return reserves
