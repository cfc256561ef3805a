task: separation
description: "Baseline: the mean over channels does not propagate"
steps:
  separator: {_target_: semg_estimators.experiments.baselines.CommonAverage}
