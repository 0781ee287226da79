"""Where the project's own files are: inside the package when installed, beside it in a checkout."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """The path of ``data`` or ``notebooks``."""
    package = Path(__file__).parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder
