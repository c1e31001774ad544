"""report.json: everything that was concluded, for programs."""

from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import pandas as pd

from flatheat.basics.values import jsonable
from flatheat.numerics.bounds.rate_choice import Constants
from flatheat.store.schema import DIMS, ORDER_DIMS

from .data_tables import unresolved_reasons
from .study import Study
from .summary import findings, headline
from .tightness import Tightness
from .verdict_tables import ENVELOPES

_PROVENANCE = ("job", "created", "format_version", "theta0_l2", "spec", "versions")


def record(study: Study) -> dict[str, Any]:
    attributes, (verdict, answer) = study.cube.attrs, headline(study)
    reasons = unresolved_reasons(study)
    groups = [
        {
            **asdict(group.judgement),
            "verdict": group.verdict,
            "bounds": _bounds(group.tightness),
            "proved": _proved(study.constants.get(group.key)),
            "exact_u_l2": group.exact_u_l2,
            "exact_u_max": group.exact_u_max,
            "cheapest": [_cheapest(tol, found.iloc[j]) for tol, found in study.cheapest.items()],
            "unresolved": {"cells": group.unresolved, "reasons": reasons.get(group.key, [])},
        }
        for j, group in enumerate(study.groups)
    ]
    return jsonable(
        {
            "name": sweep_name(study),
            "verdict": verdict,
            "summary": [answer, *findings(study)],
            "bounds": _bounds(study.tightness),
            "cells": study.cells,
            "cells_judged": study.judged["status"].size,
            "groups": groups,
            "audit": attributes.get("audit"),
            "checks": attributes.get("checks"),
            "provenance": {
                **{key: attributes.get(key) for key in _PROVENANCE},
                "axes": {axis: study.cube[axis].values.tolist() for axis in DIMS},
                "reported_by": version("flatheat"),
            },
        }
    )


def _bounds(tightness: dict[str, Tightness]) -> dict[str, Any] | None:
    return {name: part.as_json() for name, part in tightness.items()} or None


def _proved(both: tuple[Constants, Constants] | None) -> dict[str, Any] | None:
    return dict(zip(ENVELOPES, map(asdict, both), strict=True)) if both else None


def sweep_name(study: Study) -> str:
    return str(study.cube.attrs.get("name", "sweep"))


def _cheapest(tol: float, row: pd.Series) -> dict[str, Any]:
    orders = {axis: int(row[axis]) if row["met"] else None for axis in ORDER_DIMS}
    return {"tol": tol, "met": bool(row["met"]), **orders, "theta_error": float(row["theta_error"])}
