"""The command, running notebooks, and the HTML page."""
