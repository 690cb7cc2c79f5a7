"""Charts as plain data, and the two ways to draw one: straight to files, or as matplotlib axes that a user can edit.

Axes cost far more to build and lay out than a small study costs to estimate, so the files are painted without them.
"""
