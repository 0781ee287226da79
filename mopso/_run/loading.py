"""Opening a saved result."""

from mopso._run.result import load_result as load_result
