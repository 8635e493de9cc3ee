"""The pages and plots of many runs: comparisons and fits."""
