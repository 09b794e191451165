"""How one period of one sector is coded for the compiled kernels."""

# Kinds of observation.
EXACT, BELOW, ABOVE, COUNT, MISSING = range(5)

# Columns of the cell table. PRECISION and CENTRE are a Gaussian stand-in for the observation on
# the probit scale: they shape the sampler's coordinates and have no effect on the posterior.
KIND, PRECISION, CENTRE, OBLIGORS, LOG_COEFFICIENT = range(5)
