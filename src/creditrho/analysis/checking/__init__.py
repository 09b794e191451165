"""Whether the model suits the data, and what the priors decided."""
