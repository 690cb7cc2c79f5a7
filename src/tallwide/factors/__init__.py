"""The algebra of factor models: subspaces, missing cells and the criteria for their number."""
