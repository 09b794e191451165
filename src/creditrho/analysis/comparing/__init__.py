"""Comparing sectors, models, covariates and estimators."""
