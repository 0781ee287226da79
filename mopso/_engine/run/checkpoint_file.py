"""A checkpoint's file: one run writes it at a time, and a long history is not written again and again."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numpy import ndarray as Array

from mopso._engine.run.history import as_one_block
from mopso._engine.run.loading import joined
from mopso._engine.storage import store
from mopso._engine.storage.locking import locked
from mopso._engine.storage.opened import Stamp, stamp_of
from mopso._problem.values import Evaluated

LOCK_SECONDS = 2  # how long to wait for another process to finish a write
SMALL_BYTES = 200_000  # a larger file with a history is appended to, until it has doubled


class CheckpointFile:
    def __init__(self, path: str | os.PathLike) -> None:
        self.name = os.fspath(path)  # for messages
        self.path = Path(path).expanduser().resolve()  # a simulator may change the working folder
        self.stamp: Stamp = None  # as this run last saw the file,
        self._progress: tuple = ()  # and how far the run in it had come
        self.blocks = 0  # of the run's history that the file has. With none, it is written whole.
        self._whole_size = self._size = 0  # when it was last written whole, and now
        self._is_held = False

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs from the file."""
        if self._is_held:
            yield
            return
        lock = self.path.with_name(f".{self.path.name}.lock")
        refusal = RuntimeError(
            f"another run is writing to {self.name}. mopso.load_result shows its front so far. "
            "Call again when it has ended, or choose another checkpoint."
        )
        with locked(lock, LOCK_SECONDS, refusal) as self._is_held:
            try:
                yield
            finally:
                with suppress(OSError):  # Windows does not allow it, and there the library removes the file
                    if self._is_held:
                        lock.unlink()
                self._is_held = False

    def read(self) -> tuple[dict[str, Any], dict[str, Array]] | None:
        """The stored run, if there is one."""
        with self.held(), suppress(OSError):
            store.partial_of(self.path).unlink()  # which a killed run has left
        if not self.path.exists():
            store.check_writable(self.path)  # now, and not after the first costly evaluations
            return None
        self.stamp = stamp_of(self.path)
        parts = store.read_parts(self.path, "checkpoint")
        header, arrays = joined(parts)
        self._progress, self._whole_size, self._size = _progress(header), parts[0].end, parts[-1].end
        if header["history"] and "made_by" in header:  # a file of a former format is written anew
            self.blocks = len(header["history"])
        return header, arrays

    def write(self, header: dict, arrays: dict, history: list[Evaluated] | None, is_last: bool) -> None:
        arrays, progress = dict(arrays), _progress(header)
        header = header | {"journal": store.extract_arrays(header["journal"], arrays), "history": None}
        with self.held():
            is_untouched = stamp_of(self.path) == self.stamp
            if not is_untouched and self.path.exists():
                self._check_not_overtaken()
            may_grow = SMALL_BYTES < self._size < 2 * self._whole_size
            appends = self.blocks and is_untouched and may_grow and not is_last
            if history is not None:
                new = history[self.blocks :] if appends else history
                header["history"] = store.extract_arrays([as_one_block(new).save()], arrays) if new else []
            if appends:
                store.append(self.path, self._size, "checkpoint", header, arrays)
            else:
                store.write(self.path, "checkpoint", header, arrays)
                self._whole_size = self.path.stat().st_size
            self.stamp, self._size = stamp_of(self.path), self.path.stat().st_size
            self._progress, self.blocks = progress, len(history or ())

    def _check_not_overtaken(self) -> None:
        """An `Optimizer` holds no lock between its calls, so another may have gone on with the file."""
        header, _ = joined(store.read_parts(self.path, "checkpoint"))
        if _progress(header) != self._progress:
            raise RuntimeError(
                f"another run has written to {self.name} since this one read it. Make the same call again "
                "to go on from there, or choose another checkpoint."
            )


def _progress(header: dict[str, Any]) -> tuple:
    finished = sum(len(batch["rows"]) for batch in header["journal"])
    return header["seed"], header["counts"]["evaluations"], header["changes"], finished
