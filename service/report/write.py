"""From a cube to the report's files: the page, report.json, the figures and the tables."""

import csv
import html
import json
import os
import re
import shutil
from base64 import b64encode
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

import numpy as np
import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from flatheat.basics.errors import RequestError
from flatheat.basics.files import replacing
from flatheat.basics.paths import as_path
from flatheat.basics.values import jsonable
from flatheat.numerics.rates import Envelope, Rate, RoundOff, WorstCase
from flatheat.store.schema import DIMS, ORDER_DIMS

from . import summary
from .advice import TOLERANCES, Choice
from .drawing import Picture, drawing
from .group_figures import (
    FIRST_HEIGHT,
    featured_pictures,
    first_screen,
    group_pictures,
    groups_to_draw,
)
from .paper import paper_pictures, paper_tables
from .study import JudgedGroup, Study, label
from .sweep_figures import map_panels, sweep_pictures
from .tables import GROUP, STATEMENTS, group_tables, least_constant, sweep_tables
from .tabulation import ReportTable, count, csv_rows, decimal, text
from .tightness import Tightness

_PROVENANCE = ("job", "created", "format_version", "theta0_l2", "spec", "versions")


def write_report(cube: xr.Dataset, out: str | os.PathLike[str]) -> Path:
    """Write a page that says which orders to use and how far to trust them, with its data.

    Parameters
    ----------
    cube
        A sweep's cube with its attributes, as `open_cube` gives it, or any selection from one.
    out
        The folder to write, which is made if need be. It gets report.html, report.json,
        figures/*.svg, and tables/*.csv and *.tex. Nothing is written there until the whole cube
        has been read, and the page comes last.

    Returns
    -------
    pathlib.Path
        The path of report.html.

    Raises
    ------
    RequestError
        If `out` is a URL or a file, or if `cube` lacks its spec, its cells or a variable.
    OSError
        If a file cannot be written.

    Examples
    --------
    >>> import flatheat
    >>> cube = flatheat.sweep("step", s=1.6, r_prime=0.4, tau=0.3, i_bar=30, k_bar=20, n_bar=1)
    >>> print(write_report(cube, "report"))
    report/report.html
    """
    folder = as_path(out, "the report's folder")
    if blocked := [path for path in (folder, *folder.parents) if path.is_file()]:
        raise RequestError(f"cannot make the folder {folder}: {blocked[0]} is a file")
    study = Study(cube)
    with TemporaryDirectory(prefix="flatheat-report-") as name:
        drafts = Path(name)
        for part in "figures", "tables":
            (drafts / part).mkdir()
        tables = _write_data(study, drafts)
        (drafts / "report.html").write_bytes(_page(study, tables, drafts).encode(errors="replace"))
        for draft in [*drafts.glob("*/*"), drafts / "report.json", drafts / "report.html"]:
            target = folder / draft.relative_to(drafts)
            target.parent.mkdir(parents=True, exist_ok=True)
            with replacing(target) as hidden:
                shutil.copyfile(draft, hidden)
    return folder / "report.html"


def _write_data(study: Study, folder: Path) -> list[ReportTable]:
    """Judge the groups, writing each out as it passes. Return the tables for the page."""
    with ExitStack() as files:

        def create(name: str) -> TextIO:
            return files.enter_context(
                (folder / name).open("w", encoding="utf-8", errors="replace")
            )

        def create_csv(name: str, keys: list[str]) -> Any:
            writer = csv.writer(create(f"tables/{name}.csv"), lineterminator="\n")
            writer.writerow(keys)
            return writer

        by_group = group_tables(study)
        writers = [create_csv(t.name, [c.key for c in GROUP + t.columns]) for t in by_group]
        report, opening = create("report.json"), '{"groups": [\n'
        for group in study.judge_groups():
            for table, writer in zip(by_group, writers, strict=True):
                writer.writerows(csv_rows(table.rows(group)))
            report.write(opening + _compact_json(group_record(study, group)))
            opening = ",\n"
        report.write("\n]," + json.dumps(record(study), indent=1, allow_nan=False)[1:])

        whole = [*sweep_tables(study), *paper_tables(study)]
        for each in whole:
            create_csv(each.name, [c.key for c in each.columns]).writerows(csv_rows(each.rows))
        tables = [*whole, *(table.listed(study) for table in by_group)]
        for each in tables:
            create(f"tables/{each.name}.tex").write(each.latex())
    return tables


def _compact_json(value: Any) -> str:
    """Few records hold NaN or infinity, and looking for them costs more than writing one."""
    try:
        return json.dumps(value, allow_nan=False, separators=(",", ":"))
    except ValueError:
        return _compact_json(jsonable(value))


def record(study: Study) -> dict[str, Any]:
    """All of report.json but its groups."""
    (verdict, answer), advice = summary.headline(study), study.advice
    return jsonable(
        {
            "name": study.name,
            "verdict": verdict,
            "summary": [answer, *summary.findings(study)],
            "recommended": _choice_record(advice.recommended),
            "needed": [{"tol": t, "cell": _choice_record(c)} for t, c in advice.needed.items()],
            "useless": advice.useless,
            "bounds": _as_json(study.bounds),
            "enclosures": _as_json(study.intervals),
            "cells": study.cells,
            "cells_judged": study.cells_judged,
            "audit": study.attrs.get("audit"),
            "checks": study.attrs.get("checks"),
            "provenance": {
                **{key: study.attrs.get(key) for key in _PROVENANCE},
                "axes": {axis: study.axes[axis].tolist() for axis in DIMS},
                "reported_by": version("flatheat"),
            },
        }
    )


def _choice_record(choice: Choice | None) -> dict[str, Any] | None:
    fields = asdict(choice) if choice else None
    return fields and fields.pop("cell") | fields


def group_record(study: Study, group: JudgedGroup) -> dict[str, Any]:
    both, found = study.constants.get(group.key), group.cheapest["theta_error"]
    entry = {
        **_fields(group.judgement),
        "verdict": group.verdict,
        "bounds": _as_json(group.bounds),
        "proved": both and dict(zip(STATEMENTS, map(asdict, both), strict=True)),
        **dict(zip(("exact_u_l2", "exact_u_max"), group.effort, strict=True)),
        "cheapest": [
            {"tol": tol, "met": row["met"]}
            | {key: row[key] if row["met"] else None for key in (*ORDER_DIMS, "theta_error")}
            for tol, row in zip(TOLERANCES, found, strict=True)
        ],
        "unresolved": {
            "cells": group.unresolved,
            "reasons": study.reasons("unresolved", group.key),
        },
    }
    if group.intervals:
        least = {key: least_constant(group, j) for j, key in enumerate(STATEMENTS)}
        entry |= {"enclosures": _as_json(group.intervals), "least_log10_C": least}
    return entry


def _fields(result: Any) -> dict[str, Any]:
    """As `asdict`, which is slow because it copies every number."""
    parts = Rate, Envelope, WorstCase, RoundOff
    return {key: _fields(v) if type(v) in parts else v for key, v in vars(result).items()}


def _as_json(parts: dict[str, Tightness]) -> dict[str, Any] | None:
    return {name: part.figures for name, part in parts.items()} or None


def _page(study: Study, tables: Sequence[ReportTable], folder: Path) -> str:
    """One file with no script, and nothing to fetch. Its figures go into the folder as well."""
    with drawing():
        plot = (
            map_panels(study, "applied_error", "Rod's error", height=FIRST_HEIGHT)[0]
            if study.is_map
            else None
        )
        pictures: list[Picture] = [first_screen(study, plot), *sweep_pictures(study)]
        if study.intervals or not study.is_map:
            pictures += featured_pictures(study, study.featured)
        if any(table.name == "paper_l2" for table in tables):
            pictures += paper_pictures()
        details = [(group, group_pictures(study, group)) for group in groups_to_draw(study)]
    for picture in pictures + [picture for _, own in details for picture in own]:
        (folder / "figures" / f"{picture.name}.svg").write_bytes(picture.svg)

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        base64=lambda data: b64encode(data).decode(),
        counted=count,
        text=text,
        label=label,
        unbroken=_unbroken,
    )
    return environment.get_template("report.html").render(
        study=study,
        say=summary,
        least_constant=least_constant,
        tables={table.name: table for table in tables},
        pictures={picture.name: picture for picture in pictures},
        details=details,
        provenance=_provenance(study),
    )


def _unbroken(sentences: str) -> str:
    """As HTML in which no line ends inside “s = 1.6” or “4e-14”."""
    pattern = r"\S+ [=≤≥] \S+|\S+e-\d+"
    return re.sub(pattern, r'<span class="unbroken">\g<0></span>', html.escape(sentences))


def _provenance(study: Study) -> dict[str, object]:
    attributes = study.attrs
    initial = [
        f"{key}: {_values(value) if isinstance(value, list) else value}"
        for key, value in attributes["spec"]["initial"].items()
    ]
    symbols, versions = ("s", "R'", "τ", "ī", "k̄", "n̄"), attributes.get("versions", {})
    entries = {
        "Job": attributes.get("job"),
        "Cube written": attributes.get("created"),
        "θ₀": "; ".join([*initial, f"‖θ₀‖ = {text(study.state.l2)}"]),
        **{symbol: _values(study.axes[axis]) for symbol, axis in zip(symbols, DIMS, strict=True)},
        "Engine": attributes["spec"].get("engine"),
        "Audit seed": attributes.get("audit", {}).get("seed"),
        "Cube format": attributes.get("format_version"),
        "Computed with": ", ".join(f"{name} {number}" for name, number in versions.items()),
        "Reported with": f"flatheat {version('flatheat')}",
    }
    return {key: value for key, value in entries.items() if value not in (None, "")}


def _values(values: Sequence[float] | np.ndarray) -> str:
    if len(values) <= 12:
        return ", ".join(map(decimal, values))
    first = ", ".join(map(decimal, values[:3]))
    return f"{first}, …, {decimal(values[-1])} ({len(values):,} values)"
