"""Hidden Markov models with Gaussian mixtures: what the word and the continuous recogniser share."""
