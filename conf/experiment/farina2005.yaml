title: "Farina and Mesin 2005: conduction velocity under in-homogeneities"
module: semg_estimators.experiments.studies.farina2005
spatial_filter: [monopolar, single_differential, double_differential, normal_double_differential]
n_channels: [2, 3, 4]
spacing_mm: [5, 10, 15]
n_placements: 25
sphere_radius_mm: 1.0
sphere_depth_mm: 2.0
fibre_depth_mm: 4.0
quick:
  conductivity_ratio: [2.5, 10]
  n_repeats: 1
# The paper's whole grid, repeated with other placements.
full:
  conductivity_ratio: [2.5, 5, 7.5, 10]
  n_repeats: 10
