"""The simulated sensor network: where nodes are, what links lose, and what sending costs."""
