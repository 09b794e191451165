"""The fitted cycle, applied to loans that have a PD and an LGD of their own."""
