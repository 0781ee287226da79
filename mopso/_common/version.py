"""The package's version, low enough for every folder to import."""

__version__ = "1.2.0"
