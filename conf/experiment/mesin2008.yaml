title: "Mesin, Kandoor and Merletti 2008: separating single potentials"
module: semg_estimators.experiments.studies.mesin2008
snr_db: 20
quick:
  n_repeats: 3
  sweeps:
    delay_change_percent: [-15, 0, 15]
    width_change_percent: [-10, 0, 10]
    depth_mm: [2, 8]
    semi_length_mm: [60, 80]
    offset_mm: [0, 8]
    angle_deg: [0, 15]
  semi_lengths_mm: [60, 80]
  artefact_ratios: [2, 20]
  n_units: 40
# The paper's whole grid.
full:
  n_repeats: 10
  sweeps:
    delay_change_percent: [-15, -10, -5, 0, 5, 10, 15]
    width_change_percent: [-10, -5, 0, 5, 10]
    depth_mm: [2, 4, 6, 8, 10]
    semi_length_mm: [60, 65, 70, 75, 80]
    offset_mm: [0, 2, 4, 6, 8]
    angle_deg: [0, 3, 6, 9, 12, 15]
  semi_lengths_mm: [60, 65, 70, 75, 80]
  artefact_ratios: [0.5, 2, 5, 20, 100]
  n_units: 400
