"""From obligors' records to cohorts."""
