"""Functions of a fit, computed draw by draw."""
