"""What every other folder may use: checks, the file container, escaping and the version."""
