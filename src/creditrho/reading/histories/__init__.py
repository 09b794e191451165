"""Default histories, from the series of a table."""
