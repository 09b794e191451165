"""Which sector, model, covariate or estimator stands where."""
