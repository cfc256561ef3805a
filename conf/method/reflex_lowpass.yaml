task: reflex
description: The rectifier and 85 Hz low-pass of Heijmans 2019
steps:
  areas: {_target_: semg_estimators.FilterTradeoffAnalyzer, cutoffs_hz: 85, noise_std: null}
space:
  areas.cutoffs_hz: [20, 40, 85, 200]
