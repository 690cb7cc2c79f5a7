"""Files and data frames, each brought to a table."""
