"""How priors and parts are coded as data, so that one compiled kernel serves every model.

The table of slots has a row for every parameter that any model can have: first those that all
sectors share, then a block for each sector, and last the partial correlations. A model that lacks
a parameter holds its slot fixed. The slots' values, in this order, are the *settings* of the
likelihood's kernel; there the partial correlations have become entries of a Cholesky factor.
"""

#: The rows that all sectors share. Under pooling, `typical_loading` is the loadings' median.
#: `design_start` is the number of periods that the design has before the first cell.
SHARED = (
    "sectors",
    "theta",
    "pd_intercept",
    "pd_slope",
    "pd_spread",
    "typical_loading",
    "loading_spread",
    "theta_spread",
    "design_start",
    "momentum",
)
SECTORS, THETA, PD_INTERCEPT, PD_SLOPE, PD_SPREAD, TYPICAL_LOADING, LOADING_SPREAD = range(7)
THETA_SPREAD, DESIGN_START, MOMENTUM = 7, 8, 9
FIRST_SECTOR = len(SHARED)

#: The rows within a sector's block. The sector's slopes follow these rows, and then the *further*
#: parameters: those of dated effects and of users' parts, which the kernel treats as slopes too.
#: The sector's factor is `global_loading` times the global factor plus `own_weight` times an
#: independent path, whose persistence is `own_theta`. In block k, `order` holds the index of the
#: sector that the kernel processes k-th.
OWN = (
    "h",
    "loading",
    "a1",
    "a2",
    "phi",
    "window",
    "obligors",
    "global_loading",
    "own_weight",
    "own_theta",
    "noise",
    "order",
    "memory",
)
H, LOADING, A1, A2, PHI, WINDOW, SIZE, GLOBAL_LOADING, OWN_WEIGHT, OWN_THETA, NOISE, ORDER = range(
    12
)
MEMORY, FIRST_SLOPE = 12, len(OWN)

# Columns of a slot. COORDINATE is the slot's index in the sampler's point, or -1 if the slot is
# fixed at the value in column FIRST.
# A COORDINATE of COPY_OF - r makes the slot a copy of row r, so that sectors can share one value.
# SCALE is the scale of the slot's softplus transform. FAMILY to NORMALISER define its log prior,
# and LOWER and UPPER its support.
COORDINATE, SCALE, FAMILY, FIRST, SECOND, THIRD, NORMALISER, LOWER, UPPER, SLOT_WIDTH = range(10)
COPY_OF = -2

# The shapes of prior. A half-normal is a normal on a smaller support, and so on.
FLAT, NORMAL, STUDENT, LAPLACE, GAMMA, LOG_NORMAL, BETA = range(7)

# Columns of the table of sectors. The first four are `Series.level_summary`.
MEAN_PROBIT, PERIODS, BINOMIAL_VARIANCE, ONE_SIDED, DATA_PRECISION, LIKELY_SIZE, GRADE = range(7)
OWN_THETA_INFORMATION = 7
# The map from the loadings' coordinates, which `loading_map.py` describes.
LOADING_CENTRE, LOADING_STEP, LOADING_PULL, SCALE_RESPONSE, SCALE_WEIGHT = range(8, 13)
#: From here on, the mean of each slope's column of the design, where that is not centred.
FIRST_COLUMN_MEAN = 13

# Entries of the vector of options. WIDTH is the number of slots in a sector's block.
H_SCALE, LOADING_SCALE, MUST_REST, WIDTH = range(4)

# The scale on which the prior of h or of the loading is stated: the parameter itself (ITSELF), pd
# or rho (SHARE), or the logit of pd or the log of the loading (HIERARCHY).
ITSELF, SHARE, HIERARCHY = range(3)

#: Positive parameters are sampled as SOFTPLUS_SCALE·softplus(u): like a logarithm near zero,
#: and linear above it, where a logarithm would make the prior's tail too steep.
SOFTPLUS_SCALE = 0.1
#: The scale for `theta_spread`, whose prior spans two orders of magnitude.
THETA_SPREAD_SCALE = 3.0
#: The odds θ / (1 − θ) of a sector's own cycle are below this multiple of the shared cycle's.
MOST_OWN_ODDS = 20.0

#: The slots of a migration model's moves, in a table of their own. Their slopes follow these.
OF_MOVES = (
    "move_loading",
    "move_tie",
    "move_theta",
    "move_memory",
    "log_concentration",
    "upgrade_odds",
    "downgrade_odds",
    "move_decay",
)
MOVE_LOADING, TIE, MOVE_THETA, MOVE_MEMORY, LOG_CONCENTRATION, UP, DOWN, DECAY = range(8)
#: The prior sd of a grade's log concentration around the typical one.
CONCENTRATION_SPREAD = 0.7
