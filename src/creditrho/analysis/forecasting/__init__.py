"""What the coming periods hold."""
