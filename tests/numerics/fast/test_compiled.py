"""Kernels are written to files here and imported afresh, as a new process would import them."""

import ast
import inspect
import os
import re
import subprocess
import sys
import tempfile

import numba
import pytest

from flatheat.numerics.fast import compiled

HELPER = """
import numpy as np
from flatheat.numerics.fast.compiled import helper
TABLE, SCALE = np.array([1.0, 2.0]), 3.0

@helper(fastmath={"contract", "reassoc", "nsz"})
def outer(x):
    return inner(x) + TABLE[1]

@helper
def inner(x):
    return SCALE * x
"""
KERNEL = """
from flatheat.numerics.fast.compiled import kernel
from some_helpers import outer

@kernel
def entry(x):
    return outer(x)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call the kernel with this text as its helpers: (its value at 1, whether it was compiled)."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "some_kernel.py").write_text(KERNEL)

    def call(helpers=HELPER):
        (tmp_path / "some_helpers.py").write_text(helpers)
        try:
            entry = __import__("some_kernel").entry
            return entry(1.0), bool(entry.dispatcher.stats.cache_misses)
        finally:
            del sys.modules["some_kernel"], sys.modules["some_helpers"]

    return call


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """No directory can be made in the install or the home. Root ignores permissions: use a file."""
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "file" / "compiled.py"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"flatheat-kernels-{os.getuid()}"


def test_an_edit_to_a_helper_or_its_constants_takes_effect_and_a_comment_costs_nothing(run):
    assert run() == (5, True)
    assert run("# moved down a line" + "\n" + HELPER) == (5, False)
    assert run(HELPER.replace("SCALE * x", "SCALE + x")) == (6, True)
    assert run(HELPER.replace("3.0", "30.0")) == (32, True)
    assert run(HELPER.replace("2.0", "20.0")) == (23, True)


def test_an_edit_to_the_module_of_an_intrinsic_takes_effect(run):
    text = """
from numba.extending import intrinsic

@intrinsic
def outer(_, x):
    return x(x), lambda context, builder, signature, args: emit(builder, args[0])

def emit(builder, x):
    return builder.fadd(x, x)
"""
    assert run(text) == (2, True)
    assert run(text.replace("fadd(x, x)", "fneg(x)")) == (-1, True)


def test_another_process_loads_what_this_one_compiled(run, tmp_path):
    run()
    code = "from some_kernel import entry as e; print(e(1.0), len(e.dispatcher.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", code]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment) == b"5.0 1\n"


def test_a_damaged_file_is_compiled_again(run, tmp_path):
    run()
    (file,) = (tmp_path / "cache" / "flatheat").iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert [run(), run()] == [(5, True), (5, False)]


def test_a_read_only_install_and_home_fall_back_to_a_private_directory(run, read_only):
    assert [run(), run()] == [(5, True), (5, False)]
    assert len(list(read_only.iterdir())) == 1


def test_a_directory_that_others_may_write_to_is_not_used(run, read_only):
    read_only.mkdir()
    read_only.chmod(0o777)
    assert [run(), run()] == [(5, True), (5, True)]
    assert not list(read_only.iterdir())


def test_with_nowhere_to_write_it_still_computes(run, read_only, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "file"))
    assert run() == (5, True)


@pytest.mark.parametrize("private", ["_rebuild", "_reduce"])
def test_if_numbas_private_calls_change_it_compiles_each_time(run, monkeypatch, private):
    monkeypatch.delattr(numba.core.compiler.CompileResult, private)
    assert [run(), run()] == [(5, True), (5, True)]


def test_kernels_and_their_helpers_take_nothing_from_files_that_the_hash_leaves_out():
    __import__("flatheat.numerics.fast.block")
    modules = [module for name, module in sys.modules.items() if "flatheat.numerics.fast." in name]
    decorated = re.compile(r"^@(?:kernel|helper|inlined).*\ndef (\w+)", re.MULTILINE)
    checked = 0
    for module in modules:
        source = inspect.getsource(module)
        foreign = {
            alias.name
            for node in ast.parse(source).body
            if isinstance(node, ast.ImportFrom)
            and node.level > 1
            and "time_mesh" not in node.module
            for alias in node.names
        }
        for name in decorated.findall(source):
            assert not foreign & {*inspect.unwrap(getattr(module, name)).__code__.co_names}, name
            checked += 1
    assert checked > 15
