"""What each release stored and exported. `python -m released COMMIT`, run on that commit's build, adds one."""
