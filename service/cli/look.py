"""The commands that show a cube as pictures."""

import os
import sys
import threading
import warnings
import webbrowser
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from flatheat.basics.digits import shown
from flatheat.basics.errors import RequestError
from flatheat.basics.files import write_durably
from flatheat.basics.paths import as_path

from .connection import LOCAL, Connection
from .options import JobOrCube, Json, Sel
from .printing import print_json
from .read import make_folder


def explore(
    job: JobOrCube,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Browse a cube in a web page on this machine."""
    cubes, found = connection.find_cube(job)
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
    data: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the certified numbers: .csv or .nc.")
    ] = None,
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Draw one cell's flux beside the exact one, and its temperature."""
    from flatheat.numerics import Unresolved
    from flatheat.store.queries.selection import parse_selection

    from ..explorer.cell_curves import cell_curves
    from ..explorer.cell_picture import FORMATS, cell_picture
    from ..explorer.views import CubeViews
    from ..trajectory import DATA_FORMATS, data_file, file_residual, trajectory

    form = _format(out, "--out", FORMATS)
    data_form = data and _format(data, "--data", DATA_FORMATS)
    cubes, found = connection.find_cube(job)
    views = CubeViews(cube := cubes.open(found))
    cell = views.cell(parse_selection(sel or ()))
    result: dict[str, Any] = {"plot": str(out.absolute()), "cell": cell.at}
    files, caveats = {}, []
    if data and data_form:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                path = trajectory(cube.sel(cell.at))
            except Unresolved as reason:
                raise RequestError(f"{data} cannot be written: {reason}") from None
        files[data] = data_file(path, data_form)
        caveats = [str(each.message) for each in caught if each.category is UserWarning]
        result |= {
            "data": str(data.absolute()),
            "residual": file_residual(views.state, path, data_form),
        }
    curves = cell_curves(views.state, cell)
    files[out] = cell_picture(curves, form)
    for file in files:
        make_folder(file.parent)
    for file, content in files.items():
        write_durably(file, content)

    result["warnings"] = [*curves.warnings, *caveats]
    for warning in result["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print_json(result)
        return
    print(result["plot"])
    if data:
        print(result["data"])
        print(
            "Joined by straight lines, these samples of u are proved to leave at most "
            f"{shown('residual_bound', result['residual'], 3)} in the rod."
        )


def _format(file: Path, option: str, formats: tuple[str, ...]) -> str:
    form = as_path(file, option).suffix.lower().lstrip(".")
    if form not in formats or file.is_dir():
        names = f"{', '.join(f'.{each}' for each in formats[:-1])} or .{formats[-1]}"
        raise RequestError(f"cannot write {file}; for {option}, name a {names} file")
    return form


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform == "darwin" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )
