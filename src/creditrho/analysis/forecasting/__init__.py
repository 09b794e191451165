"""Forecasts and stress tests."""
