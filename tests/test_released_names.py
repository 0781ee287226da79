"""A program written against a release keeps working: its public names and signatures are all still here."""

import subprocess
import tarfile
from io import BytesIO
from pathlib import Path

import griffe
import nbformat
import pytest

import mopso

ROOT = Path(__file__).parents[1]
RELEASES = ["7906c1b", "5d5e31e"]


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    command = ["git", "archive", request.param, "mopso", "notebooks"]
    try:
        packed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"this copy has no git history back to {request.param}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def package(folder):
    return griffe.load("mopso", search_paths=[folder], try_relative_path=False, resolve_aliases=True)


def breaks(old, new):
    # An attribute's "value" is the expression that sets it, which is no part of a signature.
    harmless = griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
    return [found.explain() for found in griffe.find_breaking_changes(old, new) if found.kind != harmless]


def test_no_public_signature_is_broken(released):
    assert breaks(package(released), package(ROOT)) == []


def test_the_lazily_loaded_names_are_all_still_there(released):
    for name in package(released).exports:
        assert getattr(mopso, name) is not None


def test_a_removed_argument_would_be_noticed(released):
    changed = package(released)
    del changed["optimize"].parameters["stall"]
    assert "stall" in breaks(package(released), changed)[0]


def parameters(path):
    cells = nbformat.read(path, as_version=4).cells
    found = {}
    exec(next(cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])), {}, found)
    return set(found)


def test_every_notebook_and_its_parameters_are_still_there(released):
    for path in (released / "notebooks").glob("*.ipynb"):
        assert parameters(path) <= parameters(ROOT / "notebooks" / path.name), path.name
