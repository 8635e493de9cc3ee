"""Scenarios and observations in, results and checkpoints out."""
