"""Floor prices: the summaries behind them, their experiment, and what they earned."""

from pipeline.graph.reserves import diagnostics, experiments, floors, own, summaries

STAGES = (*own.STAGES, *experiments.STAGES, *summaries.STAGES, *diagnostics.STAGES, *floors.STAGES)
