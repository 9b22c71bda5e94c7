"""The Dagster face of the pipeline: thin assets over the stages of `pipeline.graph`."""
