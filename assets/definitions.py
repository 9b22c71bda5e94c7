"""What workspace.yaml loads. `slotyield ui` sets the two variables from its options."""

import os

from assets.build import build_definitions
from assets.resources import Project

defs = build_definitions(
    Project(
        warehouse_folder=os.environ.get("SLOTYIELD_WAREHOUSE", "warehouse"),
        settings_file=os.environ.get("SLOTYIELD_CONFIG"),
    )
)
