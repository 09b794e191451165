"""Sampling, diagnostics and the fits that result."""
