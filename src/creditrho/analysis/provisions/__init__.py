"""Expected credit loss, as IFRS 9 defines it."""
