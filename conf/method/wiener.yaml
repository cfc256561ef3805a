task: separation
description: "Ours: a Wiener filter with a physical prior"
steps:
  separator: {_target_: semg_estimators.WienerSeparator}
space:
  separator.window_ms: [250, 2000]
