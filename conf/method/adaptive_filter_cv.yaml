task: velocity
description: The delay search of Mesin et al. 2008
steps:
  separator: {_target_: semg_estimators.AdaptiveFilterSeparator}
