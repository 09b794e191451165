"""What the report says. All but the closing section speak to readers who do not program."""
