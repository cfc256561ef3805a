title: MotorUnitDecomposer on a real recording, and on two halves of its grid
module: semg_estimators.experiments.studies.real_units
recording: null # a grid recording; by default that of `semg analyze --sample`
reference: null # a CSV file of another program's discharges (unit, sample); by default the file's own
start_s: null
stop_s: null
quick: {}
full: {}
