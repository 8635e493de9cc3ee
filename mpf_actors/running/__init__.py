"""Whole runs and single steps, as the Python API and the command line offer them."""
