task: velocity
description: "Baseline: the correlation peak of two double differentials"
steps:
  estimator: {_target_: semg_estimators.experiments.baselines.CrossCorrelationVelocity}
