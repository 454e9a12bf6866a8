"""The KKT form of problem (4). It checks the tree, so the two have only the markets in common."""
