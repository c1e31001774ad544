"""report.html: one file with no script, and nothing to fetch."""

from base64 import b64encode
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from flatheat.numerics.model.numbers import Floats
from flatheat.store.schema import DIMS

from .drawing import Picture
from .record import sweep_name
from .study import Group, Study, decimal
from .summary import audit_sentence, count, findings, headline
from .tabulation import ReportTable, text

_AXIS_SYMBOLS = ("s", "R'", "τ", "ī", "k̄", "n̄")


def render(
    study: Study,
    tables: Sequence[ReportTable],
    pictures: Sequence[Picture],
    details: Sequence[tuple[Group, list[Picture]]],
) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(base64=lambda data: b64encode(data).decode(), counted=count)
    verdict, answer = headline(study)
    return environment.get_template("report.html").render(
        name=sweep_name(study),
        study=study,
        verdict=verdict,
        answer=answer,
        findings=findings(study),
        audit=audit_sentence(study),
        tables={table.name: table for table in tables},
        pictures={picture.name: picture for picture in pictures},
        details=details,
        provenance=_provenance(study),
    )


def _provenance(study: Study) -> dict[str, object]:
    attributes = study.cube.attrs
    spec = attributes["spec"]
    initial = [
        f"{key}: {_values(np.array(value)) if isinstance(value, list) else value}"
        for key, value in spec["initial"].items()
    ]
    versions = attributes.get("versions", {})
    entries = {
        "Job": attributes.get("job"),
        "Cube written": attributes.get("created"),
        "θ₀": "; ".join([*initial, f"‖θ₀‖ = {text(study.state.l2)}"]),
        **{
            symbol: _values(study.cube[axis].values)
            for symbol, axis in zip(_AXIS_SYMBOLS, DIMS, strict=True)
        },
        "Engine": spec.get("engine"),
        "Audit seed": attributes.get("audit", {}).get("seed"),
        "Cube format": attributes.get("format_version"),
        "Computed with": ", ".join(f"{name} {number}" for name, number in versions.items()),
        "Reported with": f"flatheat {version('flatheat')}",
    }
    return {key: value for key, value in entries.items() if value not in (None, "")}


def _values(values: Floats) -> str:
    if values.size <= 12:
        return ", ".join(map(decimal, values))
    first = ", ".join(map(decimal, values[:3]))
    return f"{first}, …, {decimal(values[-1])} ({values.size:,} values)"
