"""The commands that show a cube as pictures."""

import os
import sys
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

from typer import Option

from flatheat.basics.errors import RequestError
from flatheat.basics.files import write_durably

from .options import Json, Sel, Server, Store, Token
from .printing import print_json
from .read import make_folder
from .target import JobOrCube, find_cube


def explore(
    job: JobOrCube,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Browse a cube in a web page on this machine."""
    cubes, found = find_cube(job, store, server, token)
    cube = cubes.open(found)
    from ..http.server import run_explorer

    def announce(url: str) -> None:
        print_json({"url": url}) if as_json else print(f"Exploring at {url} (Ctrl-C stops it)")
        sys.stdout.flush()
        if not (no_browser or as_json) and _has_desktop():
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    run_explorer(cube, port, announce)


def plot(
    job: JobOrCube,
    sel: Sel = None,
    out: Annotated[Path, Option(metavar="FILE", help="A .png, .svg or .pdf.")] = Path("cell.png"),
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Draw one cell's flux beside the exact one, and its temperature."""
    from flatheat.store.queries.selection import parse_selection

    from ..explorer.cell_curves import cell_curves
    from ..explorer.cell_picture import FORMATS, cell_picture
    from ..explorer.views import CubeViews

    if (form := out.suffix.lower().lstrip(".")) not in FORMATS or out.is_dir():
        raise RequestError(f"cannot draw into {out}; name a .png, .svg or .pdf file")
    cubes, found = find_cube(job, store, server, token)
    views = CubeViews(cubes.open(found))
    cell = views.cell(parse_selection(sel or ()))
    make_folder(out.parent)
    curves = cell_curves(views.state, cell)
    write_durably(out, cell_picture(curves, form))
    for fault in curves.warnings:
        print(f"warning: {fault}", file=sys.stderr)
    if as_json:
        print_json({"plot": str(out.absolute()), "cell": cell.at, "warnings": curves.warnings})
    else:
        print(out.absolute())


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform == "darwin" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )
