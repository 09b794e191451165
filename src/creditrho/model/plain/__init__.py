"""The models as one would write them in PyMC: the same posteriors as graph/, more slowly."""
