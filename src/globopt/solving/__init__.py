"""One solve: prepare, choose a method, apply remedies, verify."""
