"""Monte Carlo comparisons, and the experiments of the papers."""
