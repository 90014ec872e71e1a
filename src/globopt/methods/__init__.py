"""One module per method, and the choice among them."""
