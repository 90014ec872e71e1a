"""A polytope's vertices and edges, kept up to date under cuts."""
