"""What every other folder may use: checks, users' files, escaping and the version."""
