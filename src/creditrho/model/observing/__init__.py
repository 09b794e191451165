"""The ways in which a period's PD is observed: one subclass of Series each."""
