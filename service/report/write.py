"""From a cube to the report's files."""

import json
import os
from pathlib import Path

import xarray as xr

from .data_tables import data_tables
from .drawing import drawing
from .group_figures import group_pictures, groups_to_draw
from .page import render
from .paper import paper_pictures, paper_tables
from .proved_tables import proved_tables
from .record import record
from .study import study_cube
from .sweep_figures import sweep_pictures
from .verdict_tables import verdict_tables


def write_report(cube: xr.Dataset, out: str | os.PathLike[str]) -> Path:
    """Judge a cube, or any selection from one, and return the path of `out`/report.html.

    Beside it go report.json, figures/*.svg, and tables/*.csv and *.tex. Nothing is written until
    the whole cube has been read, and the page comes last.
    """
    study = study_cube(cube)
    from_paper = paper_tables(study)
    tables = [*proved_tables(study), *verdict_tables(study), *data_tables(study), *from_paper]
    with drawing():
        pictures = sweep_pictures(study) + (paper_pictures() if from_paper else [])
        details = [(group, group_pictures(study, group)) for group in groups_to_draw(study)]

    every_picture = pictures + [picture for _, own in details for picture in own]
    files = {f"figures/{picture.name}.svg": picture.svg for picture in every_picture}
    for table in tables:
        files[f"tables/{table.name}.csv"] = table.csv().encode()
        files[f"tables/{table.name}.tex"] = table.latex().encode()
    files["report.json"] = json.dumps(record(study), indent=1, allow_nan=False).encode()
    files["report.html"] = render(study, tables, pictures, details).encode(errors="replace")
    for name, content in files.items():
        _write_whole(Path(out) / name, content)
    return Path(out) / "report.html"


def _write_whole(path: Path, content: bytes) -> None:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
