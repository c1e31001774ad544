"""`import flatheat`."""

import inspect
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version

import pytest

import flatheat

PACKAGES = [
    "flatheat",
    *(f"flatheat.{name}" for name in ("numerics", "service", "store")),
    *(f"flatheat.numerics.{name}" for name in ("enclosures", "rates", "reference")),
    *(f"flatheat.service.{name}" for name in ("design", "readers", "report", "spec")),
]


def public_objects():
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            if inspect.isfunction(thing := getattr(package, name)) or inspect.isclass(thing):
                found[name] = thing
    return found


def test_the_import_loads_nothing_heavy():
    script = "import sys, flatheat; print(flatheat.__version__, *sys.modules)"
    shown, *modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert shown == version("flatheat")
    assert not {"numpy", "pydantic", "rich", "dask", "xarray", "typer"} & set(modules)


def test_the_module_is_the_command():
    text = subprocess.check_output([sys.executable, "-m", "flatheat", "--version"], text=True)
    assert text.startswith(f"flatheat {flatheat.__version__}")


def test_the_everyday_names_are_there():
    names = """Service RemoteService load_spec open_cube query cheapest export write_report bound
        design read_profile Control ExactControl step ramp fourier piecewise sweep trajectory
        enclose RequestError SpecError JobError StoreError ToleranceNotMet Unresolved"""
    assert [name for name in names.split() if name not in flatheat.__all__] == []
    public_objects()  # A module that is imported must not hide the function of its name.
    assert all(callable(getattr(flatheat, name)) for name in names.split())


@pytest.mark.parametrize("name", public_objects())
def test_a_public_name_explains_each_argument_and_has_an_example(name):
    thing = public_objects()[name]
    assert ">>> " in thing.__doc__
    functions = {name: thing}
    if inspect.isclass(thing):
        members = inspect.getmembers(thing, inspect.isfunction)
        functions = {n: f for n, f in members if n[0] != "_" and "flatheat" in f.__module__}
    for called, function in functions.items():
        text = (inspect.getdoc(function) or "") + (thing.__doc__ if function is not thing else "")
        arguments = set(inspect.signature(function).parameters) - {"self"}
        assert {a for a in arguments if not re.search(rf"\b{a}\b", text)} == set(), called
