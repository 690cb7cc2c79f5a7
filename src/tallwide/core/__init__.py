"""What every numerical folder shares: the panel, the options, array types, chunk sizes and random streams."""
