"""The one stored format: an uncompressed zip of ``header.json`` and ``.npy`` arrays, which NumPy opens."""

import hashlib
import io
import json
import os
import shutil
import tempfile
import time
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mopso._common.provenance import versions

FORMAT = 4
RENAMING_SECONDS = 5  # for which Windows may refuse a rename, because a reader has the file open
ABANDONED_SECONDS = 60  # without a write, after which a partial file is that of a killed process

_APPENDED = b"\n\0mopso appends a zip, of these bytes:"  # eight bytes with the number follow


class DamagedFile(ValueError):
    """The file is cut short, fails its checksums or was not written by mopso."""


class Part(NamedTuple):
    """One zip of a file, and the place at which it ends."""

    header: dict[str, Any]
    arrays: dict[str, np.ndarray]
    end: int


def digest(description: Any) -> str:
    """A short key for a file name. Stored checksums are made with it, so it must never change."""
    rounded = json.loads(json.dumps(description), parse_float=lambda text: f"{float(text):.10e}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:16]


def partial_of(path: Path) -> Path:
    """Where a file is written until it is whole. The next writer so finds what a killed one has left."""
    return path.with_name(f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:32]}.partial")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path``, or of a link's target, once it is whole and on disk."""
    target = path.resolve()
    partial = partial_of(target)
    with _writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            if time.time() - partial.stat().st_mtime > ABANDONED_SECONDS:
                partial.unlink()
        try:
            file = partial.open("xb")
        except FileExistsError:  # another process is writing it
            file = (partial := partial_of(target.with_name(uuid.uuid4().hex))).open("xb")
        try:
            with file:
                with suppress(OSError):  # it is new, or the disk knows no modes
                    shutil.copymode(target, partial)
                yield file
                _flush(file)
            _rename(partial, target)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise


def check_writable(path: Path) -> None:
    with _writing(path):
        tempfile.TemporaryFile(dir=path.parent).close()


def write(path: str | os.PathLike, kind: str, header: dict, arrays: Mapping[str, np.ndarray]) -> None:
    with replacing(Path(path).expanduser()) as file:
        _pack(file, kind, header, arrays)


def append(path: Path, end: int, kind: str, header: dict, arrays: Mapping[str, np.ndarray]) -> None:
    """Add a part after the one that ends at ``end``. A part that a kill cuts short does not count."""
    _pack(content := io.BytesIO(), kind, header, arrays)
    with _writing(path), path.open("r+b") as file:
        file.truncate(file.seek(end))
        file.write(_APPENDED + len(content.getbuffer()).to_bytes(8) + content.getvalue())
        _flush(file)


def read(path: str | os.PathLike, *kinds: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    return read_parts(path, *kinds)[-1][:2]


def read_parts(path: str | os.PathLike, *kinds: str) -> list[Part]:
    # Read apart from the parsing, so that a fault of the disk is not taken for damage.
    first, *appended = Path(path).expanduser().read_bytes().split(_APPENDED)
    parts = [Part(*_unpack(path, first, kinds), len(first))]
    for count, piece in enumerate(appended, 1):
        size = int.from_bytes(piece[:8])
        if count < len(appended) or len(piece) >= 8 + size:
            parts.append(Part(*_unpack(path, piece[8:], kinds), parts[-1].end + len(_APPENDED) + 8 + size))
    return parts


def _pack(file: BinaryIO, kind: str, header: dict, arrays: Mapping[str, np.ndarray]) -> None:
    envelope = {"format": FORMAT, "kind": kind, "written_by": versions(), "arrays": list(arrays)}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("header.json", json.dumps(envelope | {"header": header}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _unpack(path: str | os.PathLike, content: bytes, kinds: tuple[str, ...]) -> tuple[dict, dict]:
    with parsing(path):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
            raise ValueError("it is compressed")  # so a file never takes much more memory than disk
        envelope = json.loads(archive.read("header.json"))
    check_format(path, envelope, *kinds)
    with parsing(path):
        return envelope["header"], {
            name: np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
            for name in envelope["arrays"]  # the zip's own list of members has no checksum
        }


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = f"{error.strerror or error}: cannot write {path}. What was stored before is intact"
        raise OSError(error.errno, reason) from error


def _flush(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _rename(partial: Path, target: Path) -> None:
    deadline = time.monotonic() + RENAMING_SECONDS
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            return os.replace(partial, target)
        time.sleep(0.02)
    os.replace(partial, target)


def extract_arrays(tree: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Nested lists and dicts as JSON can hold them. Each array moves to ``arrays``, and leaves its name."""
    if isinstance(tree, np.ndarray):
        name = f"part{len(arrays)}"
        arrays[name] = tree
        return {"array": name}
    if isinstance(tree, dict):
        return {key: extract_arrays(value, arrays) for key, value in tree.items()}
    return [extract_arrays(item, arrays) for item in tree] if isinstance(tree, list | tuple) else tree


def insert_arrays(tree: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """The reverse of `extract_arrays`."""
    if isinstance(tree, dict):
        if list(tree) == ["array"]:
            return arrays[tree["array"]]
        return {key: insert_arrays(value, arrays) for key, value in tree.items()}
    return [insert_arrays(item, arrays) for item in tree] if isinstance(tree, list) else tree


def check_format(path: str | os.PathLike, envelope: Any, *kinds: str) -> None:
    if not isinstance(envelope, dict) or not isinstance(envelope.get("format"), int):
        raise DamagedFile(f"{path} is damaged, or is no mopso file: it states no format")
    if envelope["format"] > FORMAT:
        raise ValueError(f"{path} has format {envelope['format']}, newer than {FORMAT}: upgrade mopso")
    if envelope.get("kind") not in kinds:
        raise ValueError(f"{path} is of the kind {envelope.get('kind')!r}, not {kinds[0]!r}")


@contextmanager
def parsing(path: str | os.PathLike) -> Iterator[None]:
    """Turns the many ways in which decoding bad bytes fails into DamagedFile."""
    try:
        yield
    except (zipfile.BadZipFile, ValueError, KeyError, EOFError, RuntimeError, OverflowError) as error:
        raise DamagedFile(f"{path} is damaged, or is no mopso file: {error}") from error
