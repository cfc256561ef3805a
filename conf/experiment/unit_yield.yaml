title: "MotorUnitDecomposer on simulations: yield, trust and reuse"
module: semg_estimators.experiments.studies.unit_yield
duration_s: 10 # fitted; as much again is followed
conditions: # arguments of make_grid_recording, or noise alone
  10 units, 20 dB: {n_units: 10}
  10 units, 15 dB: {snr_db: 15}
  30 units, 20 dB: {n_units: 30}
  irregular firing: {firing: irregular}
  half the grid: {grid_shape: [8, 4]}
  4×4 grid, 10 dB, 1 kHz: {grid_shape: [4, 4], snr_db: 10, fs: 1000}
  white noise: {noise: white}
  band-passed noise: {noise: band-passed}
quick: {n_simulations: 2}
full: {n_simulations: 20}
