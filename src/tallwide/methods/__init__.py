"""The estimators, one to a file, behind one seam."""
