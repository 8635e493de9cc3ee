"""What a model is made of: the base class, distributions and random streams."""
