task: velocity
description: "Ours: one travelling wave among standing waves of any profile"
steps:
  estimator: {_target_: semg_estimators.ConductionVelocityEstimator, method: two_component}
