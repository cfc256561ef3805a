title: "Heijmans 2019: stretch-reflex areas under noise and smoothing"
module: semg_estimators.experiments.studies.heijmans2019
# A repeat is the 12 stretches. Two repeats hold the 20 trials whose mean is judged.
quick: {n_muscles: 2, n_repeats: 2, n_draws: 10}
full: {n_muscles: 20, n_repeats: 4, n_draws: 20}
