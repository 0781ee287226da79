"""What stored work keeps of the problem and the algorithm that made it."""

import time
from dataclasses import is_dataclass
from typing import Any

from mopso._algorithm.settings import REVISION, Settings
from mopso._problem.problem import Problem
from mopso._storage import format1
from mopso._storage.changes import Changes, changed_code, same, same_values, without_state
from mopso._storage.facts import problem_facts, problem_functions, settings_facts, settings_functions
from mopso._storage.origin import package_of
from mopso._storage.probes import measure, probe_points
from mopso._storage.walk import Walk, portable_digest

# Looking at what a run has changed takes time. Past so many looks and seconds, it keeps to a share of it.
FREE_LOOKS, FREE_SECONDS, LOOKING_SHARE = 3, 0.1, 0.02

_NO_FACTS = {"code", "state", "values", "data"}


class Description:
    """A problem or an algorithm as it is at the start of a call: its facts, code and data.

    ``state`` lists the paths whose entries the work itself has changed, although the source did not show it.
    """

    def __init__(self, subject: Any, probes: int = 0, **facts: Any) -> None:
        self.subject = subject
        if isinstance(subject, Problem):
            self.facts, self.roots = problem_facts(subject), problem_functions(subject)
            if subject.objective_names:  # they may be mere labels, or choose among a simulator's outputs
                self.roots["objective_names"] = subject.objective_names
        elif isinstance(subject, Settings):
            self.facts, self.roots = settings_facts(subject), settings_functions(subject)
        elif is_dataclass(subject) and package_of(type(subject)) == "mopso":  # our other algorithms' settings
            self.facts, self.roots = vars(subject) | {"revision": REVISION}, {}
        else:  # an algorithm from outside
            self.facts, self.roots = {"revision": REVISION}, {"algorithm": subject}
        self.facts |= facts
        self.walk = Walk(self.roots)
        self.state: set[str] = set()
        self.values = self._probe(probes) if probes else {}

    def look(self) -> None:
        """Note what has changed since the start, which can only be the work's own state."""
        before, now = self.walk.entries, Walk(self.roots).entries
        for path, entry in now.items():
            is_code = isinstance(entry, dict)
            if not is_code and (path not in before or before[path] != entry):
                self.state.add(path)

    def stored(self) -> dict[str, Any]:
        """The description as JSON can hold it."""
        values = {"values": self.values} if isinstance(self.subject, Problem) else {}
        code = without_state(self.walk.entries, self.state)
        return self.facts | values | {"code": code, "state": sorted(self.state)}

    def changes(self, stored: dict[str, Any], name: str) -> Changes:
        """How this differs from a stored description of either format. It learns the state listed there."""
        found = stored_changes(stored, self.stored(), name)
        if "code" not in stored:
            found.doubtful += [f"{name}.{path}" for path in self._against_format_1(stored)]
        elif not found:  # after an edit, what was state may be data
            self.state.update(stored["state"])
        return found

    def _against_format_1(self, stored: dict[str, Any]) -> list[str]:
        state = self.walk.written.names | {path.rpartition(".")[2] for path in self.state}
        if isinstance(self.subject, Problem):
            changed = format1.changed_arrays(stored, self.subject, state)
            return changed if same_values(stored["values"], self.values) else [*changed, "values"]
        if isinstance(stored.get("diversity"), dict) and "diversity" in self.roots:
            return format1.changed_operator(stored["diversity"], self.roots["diversity"], state)
        return []

    def _probe(self, count: int) -> dict[str, list]:
        """The values at fixed points, or none if a second evaluation gives others."""
        points = probe_points(self.subject, count)
        first = measure(self.subject, points)
        self.look()
        again = measure(self.subject, points[::-1])  # so that a buffer is left with another point's values
        self.look()
        again = {str(count - 1 - int(row)): values for row, values in again.items()}
        return first if same_values(first, again) else {}


class Identity:
    """A run's problem and algorithm. Make it before the first evaluation; it evaluates nothing itself."""

    def __init__(self, problem: Problem, algorithm: Any) -> None:
        self.problem, self.settings = Description(problem), Description(algorithm)
        self._began, self._looks, self._looking = time.monotonic(), 0, 0.0

    def description(self) -> dict[str, Any]:
        """What to store. Ask again at each write, since the run shows which data is only its own state."""
        now = time.monotonic()
        if self._looks < FREE_LOOKS or self._looking <= FREE_SECONDS + LOOKING_SHARE * (now - self._began):
            self.problem.look()
            self.settings.look()
            self._looks += 1
            self._looking += time.monotonic() - now
        return {"problem": self.problem.stored(), "settings": self.settings.stored()}

    def changes(self, stored: dict[str, Any]) -> Changes:
        problem = self.problem.changes(stored["problem"], "problem")
        return problem + self.settings.changes(stored["settings"], "settings")

    def needs_probe(self, stored: dict[str, Any]) -> bool:
        """Whether only evaluating the problem again can show that it is the same."""
        unread = "code" not in stored["problem"] or bool(self.problem.walk.unread)
        return unread and "objectives" in self.problem.roots


def stored_changes(stored: dict[str, Any], current: dict[str, Any], name: str) -> Changes:
    """How two descriptions differ. If one is of format 1, this compares only the stated facts."""
    old, new = _facts_in(stored), _facts_in(current)
    certain = [fact for fact in old | new if not same(old.get(fact), new.get(fact))]
    if any(old.get(kind) != new.get(kind) for kind in ("outside", "algorithm")):
        certain = ["algorithm"]  # and no setting has a counterpart
    doubtful = []
    if "code" in stored and "code" in current:
        doubtful = changed_code(stored["code"], current["code"])
        if not same_values(stored.get("values", {}), current.get("values", {})):
            doubtful.insert(0, "values")
    return Changes([f"{name}.{found}" for found in certain], [f"{name}.{found}" for found in doubtful])


def _facts_in(description: dict[str, Any]) -> dict[str, Any]:
    facts = {name: value for name, value in description.items() if name not in _NO_FACTS}
    if isinstance(facts.get("diversity"), dict):  # where format 1 describes an operator
        facts["diversity"] = "function"
    return facts


def key(*things: Any) -> str:
    """A name for what is computed from these things, the same in every process. Nothing is called."""
    roots = {f"things[{index}]": [thing] for index, thing in enumerate(things)}
    return portable_digest(Walk(roots).entries | {"revision": REVISION})


def digests(thing: Any) -> dict[str, str]:
    """What goes into a `key`, with a digest for each piece of code or data under its path."""
    return {path: portable_digest({path: entry}) for path, entry in Walk({"thing": [thing]}).entries.items()}
