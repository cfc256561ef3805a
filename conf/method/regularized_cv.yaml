task: velocity
description: The final delay of the regularised separator
steps:
  separator: {_target_: semg_estimators.RegularizedSeparator}
