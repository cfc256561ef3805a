description: Every combination in the method's space
n_muscles: null # to search on; as many as the dataset has, and never the same ones
