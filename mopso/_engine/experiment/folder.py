"""The files of an experiment's folder. docs/formats.md describes them."""

import json
import os
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mopso._engine.experiment.codec import Batch, packed, unpacked
from mopso._engine.experiment.record import Record, Runs, Witness
from mopso._engine.storage import store
from mopso._engine.storage.locking import locked

LOCK_SECONDS = 20  # how long to wait for another experiment to leave the folder
ROLES = ("problems", "algorithms")

Manifest = dict[str, Any]


class Folder:
    """Each file of runs says what made them, so that any other file can be lost and written again."""

    def __init__(self, path: str | os.PathLike) -> None:
        self.given = Path(path)  # for messages
        self.path = Path(path).expanduser().absolute()  # a simulator may change the working folder
        self.manifest_path = self.path / "manifest.json"
        self.is_writable = False  # only under the lock, and on a disk that allows it

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.path.mkdir(parents=True, exist_ok=True)
        refusal = RuntimeError(
            f"another experiment is writing to {self.path}: call again when it has ended, or choose "
            "another folder"
        )
        with locked(self.path / ".lock", LOCK_SECONDS, refusal) as is_locked:
            self.is_writable = is_locked and os.access(self.path, os.W_OK)
            yield

    def read_manifest(self) -> Manifest:
        content = self.manifest_path.read_bytes()
        with store.parsing(self.manifest_path):
            envelope = json.loads(content)
        store.check_format(self.manifest_path, envelope, "experiment")
        with store.parsing(self.manifest_path):
            if envelope["checksum"] != store.digest(envelope["header"]):
                raise ValueError("its checksum does not match")
        return envelope["header"]

    def read(self) -> tuple[Manifest, dict[Path, Batch], dict[Path, store.DamagedFile]]:
        """The manifest, the batches that are whole, and the files that are not."""
        manifest: Manifest = {"runs": {}, "problems": {}, "algorithms": {}}
        batches, damaged = {}, {}
        try:
            with suppress(FileNotFoundError):
                manifest = self.read_manifest()
        except store.DamagedFile as error:
            damaged[self.manifest_path] = error
        for path in sorted(self.path.glob(f"runs/{'[0-9a-f]' * 32}.npz")):
            try:
                header, arrays = store.read(path, "runs")
                with store.parsing(path):
                    batches[path] = unpacked(header, arrays)
            except store.DamagedFile as error:
                damaged[path] = error
        return manifest, batches, damaged

    def read_reference(self, problem: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The header and the arrays, which are empty if the file is damaged or missing."""
        with suppress(FileNotFoundError, store.DamagedFile):
            return store.read(self.reference_path(problem), "reference")
        return {}, {}

    def reference_path(self, problem: str) -> Path:
        return self.path / "references" / f"{store.digest(problem)}.npz"  # a label may be any text

    def add(self, batch: Batch) -> None:
        store.write(self.path / "runs" / f"{uuid.uuid4().hex}.npz", "runs", *packed(batch))

    # What follows can be done again at the next call, so a folder that cannot be written does without.

    def tidy(self, damaged: dict[Path, store.DamagedFile]) -> None:
        if not self.is_writable:
            return
        for pattern in ("", "runs/", "references/"):  # what a killed experiment has left
            for partial in self.path.glob(f"{pattern}.{'[0-9a-f]' * 32}.partial"):
                partial.unlink()
        for path, error in damaged.items():
            path.replace(path.with_suffix(".damaged"))
            warnings.warn(f"{error}. It is set aside, and what this call needs is made again.", stacklevel=2)

    def keep_manifest(self, manifest: Manifest) -> None:
        envelope = {"format": store.FORMAT, "kind": "experiment", "checksum": store.digest(manifest)}
        content, path = json.dumps(envelope | {"header": manifest}, indent=1).encode(), self.manifest_path
        if self.is_writable and not (path.is_file() and path.read_bytes() == content):
            with store.replacing(path) as file:
                file.write(content)

    def keep_batch(self, path: Path, batch: Batch) -> None:
        if self.is_writable:
            store.write(path, "runs", *packed(batch))

    def keep_reference(self, problem: str, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        if self.is_writable:
            store.write(self.reference_path(problem), "reference", {"problem": problem} | header, arrays)


def best_runs(batches: Iterable[Batch], curves: int) -> Runs:
    """A run made again, after a failure or for its curve or positions, is stored twice. The fuller counts."""

    def worth(run: Record) -> tuple:
        return not run.error, run.curve_points == curves, run.positions is not None, run.curve_points

    runs: Runs = {}
    for batch in batches:
        runs |= {
            key: run for key, run in batch.runs.items() if key not in runs or worth(run) > worth(runs[key])
        }
    return runs


def witnesses_of(batches: Iterable[Batch]) -> dict[str, list[Witness]]:
    """Each problem's, by its label."""
    witnesses: dict[str, list[Witness]] = {}
    for batch in batches:
        for label, witness in batch.witnesses:
            if witness["values"] and witness not in witnesses.setdefault(label, []):
                witnesses[label].append(witness)
    return witnesses
