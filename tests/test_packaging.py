"""pyproject.toml against the source."""

import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
FOLDERS = list(PROJECT["tool"]["setuptools"]["package-dir"].values())
REQUIREMENTS = [Requirement(text) for text in PROJECT["project"]["dependencies"]]
IMPORTED_FOR_US = {
    "aiohttp": "by fsspec, when plain xarray opens a served cube",
    "cryptography": "by Dask, for a local cluster that must be encrypted",
    "gmpy2": "by mpmath, which it makes several times faster",
    "h5py": "by h5netcdf",
}
PINNED_BY_ANOTHER = {"pydantic-core"}
ONLY_IF_RUNNING = {"ipython"}


def sources(pattern):
    found = (path for folder in FOLDERS for path in (ROOT / folder).rglob(pattern))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def imported_modules():
    for path in sources("*.py*"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_what_is_imported_is_declared_and_the_reverse():
    homes = packages_distributions()
    modules = set(imported_modules()) - sys.stdlib_module_names - {"flatheat"}
    imported = {canonicalize_name(homes.get(module, [module])[0]) for module in modules}
    declared = {canonicalize_name(requirement.name) for requirement in REQUIREMENTS}
    assert (imported - PINNED_BY_ANOTHER - ONLY_IF_RUNNING) | IMPORTED_FOR_US.keys() == declared


def test_every_dependency_has_a_floor():
    """In the form that scripts/floors reads."""
    assert [r for r in REQUIREMENTS if [s.operator for s in r.specifier] != [">="]] == []


def test_a_wheel_holds_every_file_of_the_packages(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    done = subprocess.run([sys.executable, "-c", build], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        held = {name for name in wheel.namelist() if name.startswith("flatheat/")}
    names = (path.relative_to(ROOT).as_posix().removeprefix("front/") for path in sources("*"))
    assert held == {f"flatheat/{name}" for name in names}
