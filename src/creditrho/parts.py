"""The base classes from which to write a part of a model."""

from creditrho.model.parts.bases import Correlation, Factor, Threshold

__all__ = ["Correlation", "Factor", "Threshold"]
