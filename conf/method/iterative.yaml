task: separation
description: Mesin 2019
steps:
  separator: {_target_: semg_estimators.IterativeSeparator}
space:
  separator.fir_order: [0, 2, 4]
  separator.outlier_threshold: [1, 2]
