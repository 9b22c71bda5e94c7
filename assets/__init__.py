"""The Dagster face of the pipeline: thin assets over the stages of `pipeline.graph`."""

import warnings

import dagster as dg

# Partitioned checks and asset hooks are previews, which Dagster would announce at each use.
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
warnings.filterwarnings("ignore", category=dg.BetaWarning)
