# Everything here is for other Cython modules; see polytope_facets.pxd.
