"""Affine forms over a box of the variables, and the bounds that follow from them."""
