"""Multiple particle filtering on Ray."""
