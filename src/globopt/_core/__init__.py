"""The compiled core. Each module's .pxd is its contract."""
