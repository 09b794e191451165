"""The PyMC back end. Importing any module here is slow, so others do it inside functions."""
