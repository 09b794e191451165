"""How one period of one sector is coded for the compiled kernels."""

# Kinds of observation. A POOLED cell is the rate of a pool whose size is a parameter.
EXACT, BELOW, ABOVE, COUNT, MISSING, POOLED = range(6)

# Columns of the cell table. PRECISION and CENTRE are a Gaussian approximation of the cell's
# likelihood on the probit scale: they shape the sampler's coordinates and have no effect on the
# posterior.
KIND, PRECISION, CENTRE, OBLIGORS, LOG_COEFFICIENT = range(5)
