task: decomposition
description: Our decomposer
steps:
  filter: {_target_: semg_estimators.BandPassFilter}
  decomposer: {_target_: semg_estimators.MotorUnitDecomposer}
space:
  filter.low_hz: [20, 80]
  filter.high_hz: [500, 900]
