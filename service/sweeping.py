"""A sweep in one call, from Python or a notebook."""

from __future__ import annotations

import os
from contextlib import nullcontext
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from flatheat.numerics.model.states import StateLike
from flatheat.store.cube import with_text_attrs

from .cli.progress import progress_display
from .errors import SpecError
from .jobs.local import Service
from .spec import Spec, load_spec

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

_LOADED_CELLS = 100_000
"""Tuned: such a cube takes about 15 MB, and a loaded one prints its values."""


def sweep(
    initial: StateLike,
    *,
    s: ArrayLike,
    r_prime: ArrayLike,
    tau: ArrayLike,
    i_bar: ArrayLike,
    k_bar: ArrayLike,
    n_bar: ArrayLike,
    store: str | os.PathLike[str] | None = None,
    client: Client | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """The errors of the truncated control, for every combination of these parameters.

    Each of the six axes is a number, a list, a `range` or an array. Times are in units of
    L²/α, for a rod of length L and diffusivity α. Cells that the store already has are reused.

    Parameters
    ----------
    initial
        The temperature θ₀ at t = 0, such as a function of x in [0, 1], an array, a file or
        "step". `as_state` lists all the forms. Errors are in its unit.
    s
        The Gevrey order of the smooth step in the formula, strictly between 1 and 2.
    r_prime
        The time R' for which the flux acts.
    tau
        The time τ at which it starts. Until then the rod is left alone.
    i_bar, k_bar, n_bar
        The last term of the series in x, of the series in t, and of the cosine modes.
    store
        The store's folder. The default is $FLATHEAT_STORE, or else ./flatheat-store.
    client, scheduler
        A Dask client, which is left open, or a scheduler's address, to run on a cluster.
    workers
        Otherwise, the number of local processes. The default is one for each core.
    progress
        Whether to show progress, in a terminal or in Jupyter.
    **options
        A spec's options: `name`, `engine`, `audit`, `worst_case`, `bounds` and `enclose`.

    Returns
    -------
    xarray.Dataset
        The cube. A large one is read from the store as it is used. Its nested attributes are JSON
        text, so that `to_netcdf` works. If θ₀ was sampled, its attribute `note` says so.

    Raises
    ------
    SpecError
        If an argument is not valid. Nothing is stored.
    JobError
        If the job fails. The same call then goes on from where it stopped.

    Examples
    --------
    >>> cube = sweep(
    ...     "step", s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4, audit=0
    ... )
    >>> print(f"{cube.theta_error.sel(i_bar=50).item():.1e}")
    1.1e-09
    """
    axes = {"s": s, "r_prime": r_prime, "tau": tau, "i_bar": i_bar, "k_bar": k_bar, "n_bar": n_bar}
    known = [key for key in Spec.model_fields if key not in ("initial", "axes")]
    for key in options.keys() - known:
        close = get_close_matches(key, [*known, *axes, "store", "client", "workers"], n=1)
        remedy = f"did you mean {close[0]}?" if close else f"its options are {', '.join(known)}"
        raise SpecError(f"sweep has no argument {key!r}; {remedy}")
    spec, service = load_spec({"initial": initial, "axes": axes, **options}), Service(store)
    with progress_display() if progress else nullcontext() as show:
        job = service.submit(
            spec, workers=workers, scheduler=scheduler, client=client, progress=show
        )
    # A store keeps a long θ₀ in a subgroup, which `to_netcdf` would leave behind.
    cube = service.open(job).assign_attrs(spec=spec.as_json())
    if note := spec.initial.state.note:
        cube.attrs["note"] = note
    return with_text_attrs(cube.load() if job.cells <= _LOADED_CELLS else cube)
