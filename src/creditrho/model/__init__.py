"""What a model is: its parts, its priors and its PyMC graph."""
