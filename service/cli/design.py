"""`flatheat design`. Nothing heavy is imported until the command runs."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..readers import InputError
from .printing import print_json

_READING = ("x_column", "value_column", "decimal", "sheet", "header", "sort")
"""The options that `read_profile` takes and `design` does not."""


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def design_command(
    horizon: Annotated[
        str,
        _option(
            "The time by which the rod must be uniform, or the shortest that the heater allows.",
            metavar="TIME|shortest",
        ),
    ],
    tol: Annotated[float, _option("The largest temperature error allowed then.")] = 1e-6,
    target: Annotated[
        str | None,
        _option(
            "The final temperature, or `mean` to keep the rod's heat. Without it the rod is "
            "brought to 0.",
            metavar="NUMBER|mean",
        ),
    ] = None,
    out: Annotated[Path | None, _option("Write the schedule here, as CSV.")] = None,
    plot: Annotated[Path | None, _option("Draw it here, as .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, _option("Print one JSON document.", "--json")] = False,
    store: Annotated[Path | None, _option("Unused: a design is not stored.")] = None,
    profile: Annotated[
        Path | None, _option("Positions and temperatures: text, .xlsx, .npy, .npz or .mat.")
    ] = None,
    initial: Annotated[
        str | None, _option("Instead: a uniform temperature, step or ramp.", metavar="NUMBER|NAME")
    ] = None,
    x_column: Annotated[
        str | None, _option("The positions' column: a name, or a number from 1.")
    ] = None,
    value_column: Annotated[str | None, _option("The temperatures' column.")] = None,
    decimal: Annotated[str | None, _option("The decimal mark: '.' or ','.")] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook.")] = None,
    header: Annotated[
        bool | None,
        _option("Whether a first row 0,1 is a header, as pandas writes.", "--header/--no-header"),
    ] = None,
    sort: Annotated[bool, _option("Sort the profile's rows by position.", "--sort")] = False,
    row: Annotated[
        str | None, _option("The row of a logger's file, from 1.", metavar="N|last")
    ] = None,
    keep_outliers: Annotated[
        bool, _option("Keep a value that looks like a dead sensor's.", "--keep-outliers")
    ] = False,
    ends: Annotated[
        str | None,
        _option(
            "The rod's ends in the profile's positions, if the points stop short.", metavar="A:B"
        ),
    ] = None,
    heated_end: Annotated[
        Literal["smallest", "largest"] | None,
        _option("The position at which the flux enters. [default: largest]"),
    ] = None,
    temperature_unit: Annotated[
        str | None, _option("Overrule the profile's unit.", metavar="C|K|F|R")
    ] = None,
    method: Annotated[
        Literal["flat", "shaped", "direct"] | None,
        _option(
            "flat: the paper's control. shaped: as exact, with less effort. direct: the least "
            "effort that meets --tol. [default: flat, or direct with a limit or a hold]"
        ),
    ] = None,
    flux_min: Annotated[float | None, _option("The least flux: 0 if it cannot cool.")] = None,
    flux_max: Annotated[float | None, _option("The largest flux.")] = None,
    power_min: Annotated[float | None, _option("The least power in W, with --diameter.")] = None,
    power_max: Annotated[float | None, _option("The largest power in W.")] = None,
    min_temperature: Annotated[float | None, _option("The coldest that any point may get.")] = None,
    max_temperature: Annotated[float | None, _option("The hottest that any point may get.")] = None,
    hold: Annotated[
        float | None, _option("Hold each value of the flux this long.", metavar="DT")
    ] = None,
    minimize: Annotated[Literal["l2", "peak"], _option("The effort to make least.")] = "l2",
    s: Annotated[float | None, _option("Pin the step's order, in (1, 2).", "--s")] = None,
    tau: Annotated[float | None, _option("Pin the wait before the flux.")] = None,
    r_prime: Annotated[float | None, _option("Pin how long the flux lasts.")] = None,
    paper: Annotated[
        bool, _option("Keep to the paper's truncated series, and R' < τ.", "--paper")
    ] = False,
    length: Annotated[float | None, _option("The rod's length, in m.")] = None,
    diffusivity: Annotated[float | None, _option("In m²/s. Times are then in s.")] = None,
    conductivity: Annotated[float | None, _option("In W/(m·K). The flux is then in W/m².")] = None,
    diameter: Annotated[float | None, _option("In m. The power is then given in W too.")] = None,
    heat_transfer: Annotated[
        float | None, _option("From the side, in W/(m²·K). Needs --diameter and --ambient.")
    ] = None,
    loss_rate: Annotated[
        float | None, _option("Instead: β in T_t = α T_xx − β (T − ambient), per unit of time.")
    ] = None,
    ambient: Annotated[float | None, _option("The temperature around the rod.")] = None,
) -> None:
    """Design a heat flux that brings one rod to a uniform temperature.

    The flux enters at one end, and heats the rod when positive. The other end is insulated,
    and so are the sides, unless --heat-transfer or --loss-rate is given.
    Exits 1, and writes nothing, if the tolerance cannot be met within the limits.
    """
    options = dict(locals())
    del options["as_json"], options["store"]

    from ..design.api import READER_OPTIONS, design
    from ..design.checks import check_outputs, flag
    from ..design.explain import describe, understood
    from ..design.result import ToleranceNotMet
    from ..readers import read_profile

    reading = {name: options.pop(name) for name in _READING}
    check_outputs(profile, out, plot)
    if profile is not None:
        reading |= {name: options.pop(name) for name in READER_OPTIONS}
        options["profile"] = read_profile(profile, length=length, **reading)
    elif any(reading.values()) or header is not None:
        raise InputError(f"{', '.join(map(flag, reading))} need --profile")
    try:
        result = design(**options)
    except ToleranceNotMet as error:
        if error.best.profile:
            typer.echo(f"The profile: {understood(error.best.profile)}.", err=True)
        typer.echo(f"{error}\nNo file was written.", err=True)
        if as_json:
            why = {"cause": error.cause, "error": str(error)}
            print_json(error.best.summary() | why | {"achievable_tol": error.achievable_tol})
        raise typer.Exit(1) from None

    if as_json:
        print_json(result.summary() | {"out": out and str(out), "plot": plot and str(plot)})
        return
    written = ", ".join(str(path) for path in (out, plot) if path)
    lines = [
        *describe(result, result.other_methods),
        ("Written", written + ("" if out else " (no schedule: give --out)")),
    ]
    for label, text in lines + [("Note", note) for note in result.notes]:
        typer.echo(f"{label:<10}{text.strip()}")
