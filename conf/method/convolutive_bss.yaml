task: decomposition
description: Convolutive blind source separation (Zhu and Zhang)
steps:
  filter: {_target_: semg_estimators.BandPassFilter}
  decomposer: {_target_: semg_estimators.ConvolutiveBSSDecomposer}
space:
  decomposer.n_taps: [5, 10, 15]
  decomposer.threshold_rms: [4, 5]
