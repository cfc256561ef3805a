description: Candidates drawn at random from the method's space
n_candidates: 10
n_muscles: null # to search on; as many as the dataset has, and never the same ones
