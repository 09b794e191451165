"""The estimators of the papers, as a yardstick for the posterior."""
