"""From files and untidy frames to the types of `data`. All guessing is done here."""
