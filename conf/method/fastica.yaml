task: decomposition
description: "Baseline: scikit-learn's FastICA on delayed copies"
steps:
  filter: {_target_: semg_estimators.BandPassFilter}
  extend: {_target_: semg_estimators.experiments.baselines.DelayedCopies}
  ica: {_target_: sklearn.decomposition.FastICA, n_components: 40, max_iter: 60, whiten_solver: eigh}
space:
  filter.high_hz: [500, 900]
  extend.n_copies: [4, 8]
  ica.n_components: [40, 120]
