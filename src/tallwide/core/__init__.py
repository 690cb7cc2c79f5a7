"""The numerical core: arrays and frozen dataclasses in and out, with NumPy as its only dependency."""
