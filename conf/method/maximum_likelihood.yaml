task: velocity
description: Farina and Mesin 2005, on double differentials
steps:
  estimator: {_target_: semg_estimators.ConductionVelocityEstimator}
space:
  estimator.spatial_filter: [monopolar, single_differential, double_differential]
