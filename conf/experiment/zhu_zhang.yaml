title: "Zhu and Zhang, Table II: convolutive blind source separation"
module: semg_estimators.experiments.studies.zhu_zhang
n_units: [5, 10]
snr_db: [20, 15]
duration_s: 10
quick: {n_simulations: 2}
full: {n_simulations: 20}
