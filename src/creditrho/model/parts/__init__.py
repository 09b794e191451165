"""The parts that a model is composed of: a threshold, a correlation and a factor."""
