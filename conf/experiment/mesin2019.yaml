title: "Mesin 2019: separating interference EMG, and its conduction velocity"
module: semg_estimators.experiments.studies.mesin2019
conductor: cylinder
fat_mm: [3, 7]
angle_deg: [0, 20]
spatial_filter: double_differential # of the iterative separator, as in the paper
draws_per_case: 10 # draws are computed in batches; the results do not depend on this
quick:
  n_units: 100
  force: [20, 100]
  duration_s: [0.1, 0.5]
  n_channels: [4, 7]
  snr_db: [15, 35]
  n_draws: 2
  cv_m_s: [2, 4, 10]
# The paper's 8000 simulations, at each angle.
full:
  n_units: 400
  force: [20, 40, 60, 80, 100]
  duration_s: [0.1, 0.25, 0.5, 1]
  n_channels: [4, 5, 6, 7]
  snr_db: [15, 20, 25, 30, 35]
  n_draws: 10
  cv_m_s: [1.5, 2, 3, 4, 6, 8, 10, 12, 15, 20]
