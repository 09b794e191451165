"""Back-testing given PDs against observed defaults."""
