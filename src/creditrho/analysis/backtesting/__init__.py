"""How the model would have predicted the past."""
