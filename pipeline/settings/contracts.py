from pathlib import Path

from pydantic import Field

from pipeline.settings.section import Section, SettingsPath


class ContractSettings(Section):
    """Delivery of signed contracts."""

    file: SettingsPath = Field(Path("contracts.csv"))
    """The contracts. No such file means no contracts."""

    gamma: float = Field(1.0, ge=0)
    """γ: the CPM of exchange revenue that one unit of placement quality is worth."""
