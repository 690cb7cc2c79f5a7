"""What a cell means: a number, a period, a name or a treatment."""
