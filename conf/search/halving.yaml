description: Many candidates on a few muscles, the better ones on more
n_candidates: 16 # drawn at random; null takes the whole grid
factor: 2
n_muscles: null # in the last round; as many as the dataset has, and never the same ones
