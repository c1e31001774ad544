"""Short ways to compute blocks in tests of the numerics."""

import csv
from pathlib import Path

from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block

DATA = Path(__file__).parents[1] / "data"


def table(name):
    with (DATA / name).open() as file:
        return list(csv.DictReader(file))


def block_of(cell):
    return Block(*cell[:3], *((order,) for order in cell[3:]))


def one_cell(state, cell, **options):
    """The variables of the cell (s, R', τ, ī, k̄, n̄), with its `status` and `reasons`."""
    result = compute_block(state, block_of(cell), **options)
    values = {name: value.item() for name, value in result.values.items()}
    return values | {"status": result.status.item(), "reasons": result.reasons}
