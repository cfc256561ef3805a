task: separation
description: The adaptive filter of Mesin et al. 2008
steps:
  separator: {_target_: semg_estimators.AdaptiveFilterSeparator}
space:
  separator.gain_range: [[0.5, 1.5], [0.7, 1.3], [0.9, 1.1]]
