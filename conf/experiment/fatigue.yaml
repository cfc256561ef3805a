title: Detecting fatigue across simulated muscles
module: semg_estimators.experiments.studies.fatigue
slowing: 0.15 # the share of its velocity that a fatigued muscle loses
quick: {n_muscles: 6, n_epochs: 10, n_units: 100}
full: {n_muscles: 30, n_epochs: 20, n_units: 400}
