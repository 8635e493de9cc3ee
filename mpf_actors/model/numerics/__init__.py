"""The compiled arithmetic behind the distributions of counts and of positive values."""
