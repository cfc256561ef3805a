task: velocity
description: The final delay of Mesin 2019
steps:
  separator: {_target_: semg_estimators.IterativeSeparator}
