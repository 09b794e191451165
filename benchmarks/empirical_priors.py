"""Derives priors="empirical" from long series of the Federal Reserve, Moody's and S&P.

    python benchmarks/empirical_priors.py FOLDER

The folder has the files that real_series.py names.
"""

import sys
import warnings
from pathlib import Path

from real_series import tuning_panels

import creditrho as cr

if __name__ == "__main__":
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    model, fits = cr.Model(factor=cr.AR1()), {}
    for name, rates in tuning_panels(Path(sys.argv[1])).items():
        fits[name] = model.fit(cr.read(rates, unit="fraction"), seed=1, time_limit=60)
        print(name, cr.analysis.learn_priors(fits[name]))
    print("all", cr.analysis.learn_priors(fits))
