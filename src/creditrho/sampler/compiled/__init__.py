"""The fast sampler: cached machine code, run by nutpie.

Everything that rests on private interfaces of Numba and nutpie is in this folder. Only
`sampler/attempts.py` imports it, and turns to `sampler/pymc_target.py` if it fails.
"""
