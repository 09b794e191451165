"""The PyMC back end. Importing any module here is slow, so others do it inside functions."""

from creditrho.model.graph import pytensor_cache

# Before any module here imports PyTensor's Numba backend, which creates its folder on import.
pytensor_cache.move_if_unwritable()
