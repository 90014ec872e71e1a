# Only other Cython modules use this one: see curves.pxd.
