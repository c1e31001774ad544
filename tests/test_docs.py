"""The manual: its examples print what it shows, its links lead somewhere, and it is complete."""

import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import openpyxl
import pytest
from bench import Bench, invoke

import flatheat
from flatheat.service import RemoteService, Service, load_spec
from flatheat.service.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SERVER = "http://127.0.0.1:8642"
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
"""In printed output, `...` stands for digits that are not stable, or for lines left out."""
NOT_RUN = {
    r"\bJOB\b": "it is a synopsis",
    r"--scheduler|Cluster\(": "it needs a cluster; scripts/slurm runs the one for SLURM",
    r"^serve": "it never ends; the examples with --server talk to one",
    r"example:(paper|million|wide)": "it takes minutes; scripts/benchmark runs it",
}


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.S | re.M)
    return [(language, code) for language, code in found if language in languages]


def examples(page):
    """Each example in its order: its language, its text, and what it is shown to print."""
    for language, code in blocks(page, "sh", "console", "python", "pycon"):
        found = [(language, code, None)]
        if language in ("sh", "console"):
            pattern = r"^(?:\$ )?flatheat (.*)\n" + (
                "((?:(?!\\$ ).*\n)*)" * (language == "console")
            )
            commands = re.finditer(pattern, code.replace("\\\n", " "), re.M)
            found = [("sh", m[1], m[2] if language == "console" else None) for m in commands]
        for example in found:
            if not any(re.search(pattern, example[1]) for pattern in NOT_RUN):
                yield example


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the pages take for granted: the demo's job, the tutorial's spec, and two profiles."""
    folder = tmp_path_factory.mktemp("docs")
    Service(folder / "flatheat-store").submit("example:demo", workers=1)
    (folder / "sweep.toml").write_text(blocks(ROOT / "docs/tutorial.md", "toml")[0][1], "utf-8")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "rod.csv").write_text("x,T\n0,0\n0.5,1\n1,0.2\n")
    book = openpyxl.Workbook()
    book.active.title = "Run 2"
    for row in ("x", "probe A", "probe B"), (0, 20, 21), (0.5, 25, 27), (1, 22, 24):
        book.active.append(row)
    book.save(folder / "log.xlsx")
    return folder


@pytest.fixture
def server(folder):
    """Starts a server on the same store when first asked, and gives its URL."""
    bench, urls = Bench(folder), []
    bench.store, bench.env = folder / "flatheat-store", {}

    def url():
        urls.extend(urls or bench.serve()[1:])
        return urls[0]

    yield url
    bench.close()


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_the_examples_run(page, folder, server, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    for language, text, printed in examples(page):
        text = text.replace(SERVER, server()) if SERVER in text else text
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            failed, _ = doctest.DocTestRunner(optionflags=FLAGS).run(session, clear_globs=False)
            assert not failed
            names = session.globs
        else:
            result = invoke(*shlex.split(text, comments=True))
            refused = bool(printed) and printed.startswith("error:")
            assert (result.exit_code != 0) == refused, f"flatheat {text}\n{result.output}"
            assert not printed or any(
                doctest.OutputChecker().check_output(printed, output, FLAGS)
                for output in (result.stdout, result.output)
            ), f"flatheat {text}\nprints\n{result.output}\nand not\n{printed}"


def test_the_specs_in_the_manual_are_valid(tmp_path):
    specs = [code for page in PAGES for _, code in blocks(page, "toml") if "[axes]" in code]
    for code in specs:
        (tmp_path / "spec.toml").write_text(code, "utf-8")
        assert load_spec(tmp_path / "spec.toml").cells
    assert len(specs) >= 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{target}#{anchor}"
    for path in re.findall(
        r"`((?:basics|front|numerics|service|store|workers|scripts|tests)/[\w./-]*)`", text
    ):
        assert (ROOT / path).exists(), path


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    everyday, _, rest = page.partition("Subpackages")
    names = [*flatheat.__all__, *(n for n in dir(Service) + dir(RemoteService) if n[0] != "_")]
    assert [name for name in names if not re.search(rf"`{name}\b", everyday)] == []
    for layer in ("basics", "numerics", "service", "store", "workers"):
        for init in ROOT.glob(f"{layer}/**/__init__.py"):
            if "__all__" in init.read_text("utf-8"):
                module = ".".join(["flatheat", *init.parent.relative_to(ROOT).parts])
                rows = "".join(re.findall(rf"^\| `{module}` \|.*", rest, re.M))
                names = set(importlib.import_module(module).__all__) - set(flatheat.__all__)
                assert [name for name in names if f"`{name}`" not in rows] == [], module


def test_every_command_is_in_the_manual():
    page = (ROOT / "docs/sweeps.md").read_text("utf-8")
    names = [command.name or command.callback.__name__ for command in app.registered_commands]
    assert [name for name in names if f"| `{name}" not in page] == []
