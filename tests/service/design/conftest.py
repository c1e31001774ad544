import pytest
from typer.testing import CliRunner

from flatheat.service.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(options, *paths, code=0):
        result = CliRunner().invoke(
            app, ["design", *options.split(), *map(str, paths)], catch_exceptions=False
        )
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def no_comparison(monkeypatch):
    """The summary of `flat` without the efforts of the other methods, which cost two designs."""
    monkeypatch.setattr("flatheat.service.design.methods._other_efforts", lambda *_: {})
