"""The lists of requirements agree with each other, and with what the package imports."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
SYSTEMS = {
    "Linux": dict(sys_platform="linux", os_name="posix", platform_machine="x86_64"),
    "Windows": dict(sys_platform="win32", os_name="nt", platform_machine="AMD64"),
    "Intel Mac": dict(sys_platform="darwin", os_name="posix", platform_machine="x86_64"),
    "Arm Mac": dict(sys_platform="darwin", os_name="posix", platform_machine="arm64"),
}


def declared(extra=None):
    return [
        Requirement(line)
        for line in PROJECT["dependencies"] + PROJECT["optional-dependencies"].get(extra, [])
    ]


def applying(requirements, system):
    return [one for one in requirements if one.marker is None or one.marker.evaluate(SYSTEMS[system])]


def imported_modules(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("extra", ["study", "tests", "peers"])
def test_the_pins_are_exact_and_within_the_packages_ranges(extra, system):
    lines = (ROOT / f"requirements/{extra}.txt").read_text().splitlines()
    pins = applying([Requirement(line) for line in lines if not line.startswith("#")], system)
    assert all(str(pin.specifier).startswith("==") for pin in pins)
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    assert len(versions) == len(pins)
    for wanted in applying(declared(extra), system):
        assert versions[wanted.name] in wanted.specifier, wanted


def test_the_conda_environment_has_the_packages_requirements():
    *conda, pypi = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    as_on_pypi = [line.replace("-base", "").replace("_", "-") for line in conda + pypi["pip"]]
    listed = {Requirement(line) for line in as_on_pypi if not line.startswith(("python=", "--"))}
    assert listed == {Requirement("pip"), *(one for one in declared() if one.marker is None)}


def test_every_library_that_the_package_imports_is_declared():
    libraries = {module.partition(".")[0] for module in imported_modules(ROOT / "mopso")}
    libraries -= {*sys.stdlib_module_names, "mopso", "distributed"}  # the last comes with the extra "dask"
    providers = packages_distributions()
    needed = {canonicalize_name(providers[library][0]) for library in libraries}
    assert needed - {one.name for one in declared()} == set()


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])
