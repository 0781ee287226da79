"""The source files that this process runs on, mopso's and the user's, as they were when it loaded them."""

import sys
from typing import Any

from mopso._common.provenance import MOPSO
from mopso._engine.storage.opened import content_of
from mopso._engine.storage.origin import is_own_file

# Unlike stored runs, a notebook's outputs also rest on the code that only draws.
OWN = {str(file): content_of(str(file)) for file in sorted(MOPSO.rglob("*.py")) if file.stem.isidentifier()}
_users: dict[str, str] = {}
_specs: dict[str, Any] = {}  # loading a module again gives it a new one


def users() -> dict[str, str]:
    """The digest of each of the user's modules. Call it soon after an import, since it reads the files."""
    for name, module in list(sys.modules.items()):
        spec = vars(module).get("__spec__") if type(module) is type(sys) else None
        if spec and spec is not _specs.get(name):
            _specs[name] = spec
            if str(spec.origin).endswith(".py") and is_own_file(spec.origin):
                _users[spec.origin] = content_of(spec.origin)
    return dict(_users)


def edited(digests: dict[str, str]) -> list[str]:
    """Those of the files that have changed since."""
    return [file for file, digest in digests.items() if content_of(file) != digest]


def refuse_old_code() -> None:
    """Workers would load the edited package beside this process's old one, and the results be stored."""
    if files := edited(OWN):
        raise RuntimeError(f"{files[0]} was edited after Python loaded it. Restart the kernel to use it.")
