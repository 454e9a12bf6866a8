"""The KKT form, which shares nothing with the tree but the markets."""
