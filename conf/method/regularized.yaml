task: separation
description: Mesin et al. 2008, with a penalty that is local in time
steps:
  separator: {_target_: semg_estimators.RegularizedSeparator}
space:
  separator.alpha: [auto, 0, 0.1, 0.4]
