"""Why a figure has moved since last time, in steps that add up."""
