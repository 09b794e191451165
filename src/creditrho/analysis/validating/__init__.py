"""Whether given PDs hold."""
