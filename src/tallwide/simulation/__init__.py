"""The Monte Carlo study of section 5 of the paper, and its variants."""
