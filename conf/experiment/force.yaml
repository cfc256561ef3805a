title: Predicting force from motor units and from RMS
module: semg_estimators.experiments.studies.force
recording: null # a grid recording with force; by default that of `semg analyze --sample`
quick: {n_folds: 3}
full: {n_folds: 6}
