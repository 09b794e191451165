"""The steps from a file to columns of periods and numbers, which every kind of input shares."""
