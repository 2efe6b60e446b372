"""The training rules: the loop that they share, Kohonen's family, and the gradient rules."""
