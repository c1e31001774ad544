from flatheat.numerics.blocks import ORDER_AXES, Status
from flatheat.store.schema import DIMS, STATUSES, VARIABLES


def test_the_store_and_the_engines_agree():
    """Neither imports the other, so each has its own table."""
    stored = {n: v.dims for n, v in VARIABLES.items() if n not in ("status", "in_theorem")}
    assert stored == {name: DIMS[: 3 + rank] for name, rank in ORDER_AXES.items()}
    assert dict(enumerate(STATUSES)) == {status.value: status.name.lower() for status in Status}
