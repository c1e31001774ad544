"""What a worker does. It takes and returns plain data, and never touches the store."""

import pickle
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from cachetools import LRUCache
from threadpoolctl import threadpool_limits

from flatheat.numerics.blocks import ENCLOSURES, Block, BlockResult, Cell, CellAudit, Engine, Status
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.model.states import InitialState
from flatheat.store.block_file import BlockFile, FilledBlock, pack

from .partition import box_of, group_of

if TYPE_CHECKING:
    from flatheat.store.staging import Chunk, EncodedChunk

    from .cube_check import CubeCheck

KEPT_NUMBERS = 2**24
"""The most values of initial states that a worker keeps between tasks."""
_states: LRUCache[str, InitialState] = LRUCache(KEPT_NUMBERS, lambda state: state.values.size)
_using_states = threading.Lock()


def warm_up(step: str) -> None:
    from flatheat.numerics import engine

    _use_one_blas_thread()
    engine.warm_up(step)


def compute_batch(
    state: InitialState,
    blocks: Sequence[Block],
    options: tuple[Engine, bool, bool],
    variables: Sequence[str],
    seconds: float,
) -> BlockFile:
    """The file of the first blocks: at least one, and none that would start after `seconds`."""
    _use_one_blas_thread()
    filled, deadline = [], time.monotonic() + seconds
    for block in blocks:
        result = compute(state, block, *options)
        values, reasons = result.values, {"unresolved": result.reasons}
        if _enclosed(variables):
            ends, reasons["wide_enclosures"] = enclose(state, block)
            values = values | ends
        arrays = {name: values[name] for name in variables} | {"status": result.status}
        given = {kind: texts for kind, texts in reasons.items() if texts}
        filled.append(FilledBlock(group_of(block), box_of(block), arrays, given))
        if time.monotonic() > deadline:
            break
    return pack(filled)


def compute(
    state: InitialState, block: Block, engine: Engine, worst_case: bool, bounds: bool
) -> BlockResult:
    from flatheat.numerics.engine import compute_block  # The coordinator never loads numba.

    return compute_block(state, block, engine=engine, worst_case=worst_case, bounds=bounds)


def enclose(state: InitialState, block: Block) -> tuple[dict[str, Floats], tuple[str, ...]]:
    from flatheat.numerics.enclosures import enclose_block

    return enclose_block(state, block)


def finish_chunk(state: InitialState, chunk: "Chunk") -> tuple["EncodedChunk", "CubeCheck"]:
    """Assemble a chunk of the cube from its blocks, check its cells, and encode it."""
    from flatheat.store.staging import Shortfall  # Only some workers ever need zarr.

    from .cube_check import check_chunk

    arrays, reasons = chunk.assemble()
    masks = {"unresolved": arrays["status"] == Status.UNRESOLVED}
    if _enclosed(chunk.names):
        from flatheat.numerics.enclosures import TIGHT

        wide = [arrays[upper] > TIGHT * arrays[lower] for lower, upper in ENCLOSURES.values()]
        masks["wide_enclosures"] = np.any(wide, axis=0)
    shortfalls = []
    for kind, mask in masks.items():
        counts = mask.sum(axis=(3, 4, 5))
        for s, r_prime, tau in np.argwhere(counts):
            group = chunk.labels[0][s], chunk.labels[1][r_prime], chunk.labels[2][tau]
            cells = int(counts[s, r_prime, tau])
            shortfalls.append(Shortfall(kind, group, cells, reasons[kind, group]))
    return chunk.encode(arrays, shortfalls), check_chunk(state, chunk.labels, arrays)


def audit(state: InitialState, cell: Cell, stored: Mapping[str, float], seed: int) -> CellAudit:
    from flatheat.numerics.audit import audit_cell

    _use_one_blas_thread()
    return audit_cell(state, cell, stored, seed)


@dataclass(frozen=True)
class StateWanted:
    """A worker's answer to a call that names an initial state which it does not have."""

    digest: str
    worker: str


class _NotKeptError(Exception):
    pass


def perform(call: bytes) -> bytes:
    """The pickled result of a pickled function and its arguments."""
    try:
        function, arguments = pickle.loads(call)
    except _NotKeptError as error:
        from distributed import get_worker

        return pickle.dumps(StateWanted(error.args[0], get_worker().address))
    return pickle.dumps(function(*arguments))


def keep_state(digest: str, pickled: bytes) -> None:
    with _using_states:
        _states[digest] = pickle.loads(pickled)


def kept_state(digest: str) -> InitialState:
    with _using_states:
        if digest not in _states:
            raise _NotKeptError(digest)
        return _states[digest]


def _enclosed(variables: Sequence[str]) -> bool:
    return any(lower in variables for lower, _ in ENCLOSURES.values())


def _use_one_blas_thread() -> None:
    """The cores are taken by other workers, and a sum's rounding must not depend on threads.

    The limit is left in place: restoring it would race with a task in another thread.
    """
    threadpool_limits(1, user_api="blas")
