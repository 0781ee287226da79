"""What stored work keeps of the problem, the algorithm or the call that made it, and how a call differs."""

import hashlib
import os
import secrets
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from mopso._engine.storage.code import CODE
from mopso._engine.storage.facts import Stored, facts_and_roots
from mopso._engine.storage.fingerprint import Fingerprint
from mopso._engine.storage.opened import ABSENT, EDITED, Opened, Seen, digest_of, watching
from mopso._engine.storage.refusal import ChangedWork

LOOKING_SHARE, FREE_SECONDS = 0.02, 0.2  # of the work's time that looking at its values may take


class Identity:
    """The stated facts and the fingerprint at the start of a call. Making it evaluates nothing.

    It is ``exact`` for a notebook's cache, which simplifies nothing and evaluates nothing again.
    """

    def __init__(self, subject: Any, exact: bool = False, **facts: Any) -> None:
        self.exact = exact
        self.opened = Opened()
        stated, self._roots = facts_and_roots(subject)
        self.facts = stated | facts
        self._began = time.monotonic()
        self.fingerprint = Fingerprint(self._roots, simplify=not exact, surroundings=exact)
        self._looking = time.monotonic() - self._began
        self._folders = {"working": os.getcwd()}
        if self.fingerprint.simplifier:
            self._folders["project"] = self.fingerprint.simplifier.project or os.getcwd()
        self._salt = secrets.token_hex(8)
        self._found = _all_salted(self.fingerprint.digests, self._salt)
        self._left = self.fingerprint.digests
        self._absent: dict[str, str] = {}  # the places where earlier calls looked for a file in vain

    def look(self, if_cheap: bool = False) -> None:
        """Note the values as the work has left them."""
        began = time.monotonic()
        if not if_cheap or self._looking <= FREE_SECONDS + LOOKING_SHARE * (began - self._began):
            self._left = Fingerprint(self._roots, simplify=not self.exact, surroundings=self.exact).digests
            self._looking += time.monotonic() - began

    def stored(self) -> Stored:
        """The identity as JSON can hold it."""
        found, left = self._found, _all_salted(self._left, self._salt)
        files = dict(self._absent)
        for file, seen in self.opened.inputs(with_folders=self.exact).items():
            files[self._place(file, seen.relative)] = _salted(seen.digest, self._salt)
        fingerprint = {
            "salt": self._salt,
            "python": sys.implementation.cache_tag,
            "found": found,
            "left": {name: left.get(name) for name in found | left if left.get(name) != found.get(name)},
            "files": files,
        }
        return self.facts | {"fingerprint": fingerprint}

    def resume(
        self, name: str, makers: list[Stored], vouched: bool, values_hold: Callable[[], bool] | None = None
    ) -> list[str]:
        """Go on from the identities that made some stored work, and return the edits since, under ``name``.

        If the user has ``vouched``, there are none, and the work is the present code's from now on.
        """
        olds = [maker["fingerprint"] for maker in makers if "fingerprint" in maker]  # not formats 1 to 3
        if vouched and self._is_a_problem_of_the_paper() and values_hold and not values_hold():
            raise ChangedWork(
                f"mopso's own code for {name} now gives other values than the stored ones, and "
                "assume_unchanged cannot cover that. Choose another checkpoint, label or folder."
            )
        edits = [] if vouched else self.edits(olds, values_hold)
        for old in olds:
            self._salt = old["salt"]
            self._found = _all_salted(self.fingerprint.digests, self._salt) if vouched else old["found"]
            for place, file in self._files_of(old).items():
                if file:
                    self.opened.note(file, Seen(digest_of(file), relative=place.startswith("working")))
                elif old["files"][place] == _salted(ABSENT, self._salt):
                    self._absent[place] = old["files"][place]
        return [f"{name}.{edit}" for edit in edits]

    def edits(self, olds: list[Stored], values_hold: Callable[[], bool] | None = None) -> list[str]:
        """What differs from these fingerprints. If nothing does, ``values_hold`` evaluates points again."""
        edits = [edit for old in olds for edit in self._changed_values(old) + self._changed_files(old)]
        if values_hold and not edits:
            with watching(self.opened):
                if not values_hold():
                    edits.append("values at stored points")
            self.look()
        return edits or self._replaced_files(olds)

    def _is_a_problem_of_the_paper(self) -> bool:
        """One that a reader may have edited in mopso/problems.py, with no code of the user's added."""
        objectives = self._roots.get("objectives")
        formula = getattr(objectives, "func", objectives)
        has_own_code = any(name.endswith(CODE) for name in self.fingerprint.digests)
        return getattr(formula, "__module__", None) == "mopso.problems" and not has_own_code

    def _changed_values(self, old: Stored) -> list[str]:
        """Those that are neither as the work found them, nor as it left them."""
        found, left = old["found"], old["found"] | old["left"]
        now = _all_salted(self.fingerprint.digests, old["salt"])
        names = [name for name in now | found if now.get(name) not in (found.get(name), left.get(name))]
        if old["python"] != sys.implementation.cache_tag and any(name.endswith(CODE) for name in names):
            return [f"code, which was stored under another Python ({old['python']})"]
        return [name.replace(f".{CODE}", " (its code)") for name in names]

    def _changed_files(self, old: Stored) -> list[str]:
        edits = []
        for place, file in self._files_of(old).items():
            stored = old["files"][place]
            if file and stored != _salted(digest_of(file), old["salt"]):
                when = " (edited while the work ran)" if stored == _salted(EDITED, old["salt"]) else ""
                edits.append(f"file {os.path.basename(file)}{when}")
        return edits

    def _replaced_files(self, olds: list[Stored]) -> list[str]:
        """A file may lie elsewhere, as in a new scratch folder, if evaluating again has read the same."""
        read = {file: seen.digest for file, seen in self.opened.inputs().items() if seen.digest != ABSENT}
        unknown, edits = set(read if olds else ()), []
        for old in olds:
            now, known = _all_salted(read, old["salt"]), set(old["files"].values())
            unknown -= {file for file in now if now[file] in known}
            gone = {old["files"][place] for place, file in self._files_of(old).items() if not file}
            if gone - {_salted(ABSENT, old["salt"]), *now.values()}:
                edits.append("files, of which one is gone")
        return [f"file {os.path.basename(file)}" for file in sorted(unknown)] or edits

    def _place(self, file: str, is_relative: bool) -> str:
        """Where a file lies, with a digest in place of each name on the way."""
        anchor, path = "working" if is_relative else "project", Path(file)
        if anchor not in self._folders or not path.is_relative_to(self._folders[anchor]):
            anchor = path.anchor
        names = path.relative_to(self._folders.get(anchor, anchor)).parts
        return "|".join([anchor, *(_salted(name, self._salt) for name in names)])

    def _files_of(self, old: Stored) -> dict[str, str]:
        """For each stored place, the file that lies there now, or "" if none does."""

        @cache
        def paths_in(folder: str) -> dict[str, str]:
            names = os.listdir(folder) if os.access(folder, os.R_OK) and os.path.isdir(folder) else []
            return {_salted(name, old["salt"]): os.path.join(folder, name) for name in names}

        files = {}
        for place in old["files"]:
            anchor, *names = place.split("|")
            files[place] = self._folders.get(anchor, anchor)
            for name in names:
                files[place] = paths_in(files[place]).get(name, "")
        return files


def _all_salted(digests: dict[str, str], salt: str) -> dict[str, str]:
    return {name: _salted(digest, salt) for name, digest in digests.items()}


def _salted(text: str, salt: str) -> str:
    return hashlib.sha256(f"{salt}{text!a}".encode()).hexdigest()[:16]
