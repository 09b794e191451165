"""Where the losses came from, and what would hedge them."""
