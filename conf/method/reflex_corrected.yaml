task: reflex
description: Our correction for the noise floor
steps:
  areas: {_target_: semg_estimators.FilterTradeoffAnalyzer, n_draws: 5} # noise_std is the dataset's
space:
  areas.order: [2, 3, 4]
