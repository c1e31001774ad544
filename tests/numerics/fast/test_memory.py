import numpy as np

from flatheat.numerics import step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.fast import memory


def test_no_value_depends_on_what_was_computed_before():
    def values(s=1.6, r_prime=0.2, tau=0.3, i_bar=12):
        return compute_block(step(), Block(s, r_prime, tau, (3, i_bar), (9,), (1, 5))).values

    memory.TABLES.clear()
    first = values()
    memory.TABLES.clear()
    for change in {"tau": 0.1}, {"r_prime": 0.4}, {"i_bar": 20}, {"tau": 0.31}:
        values(**change)
    for name, again in values().items():
        np.testing.assert_array_equal(again, first[name], err_msg=name)


def test_shared_tables_are_bounded_by_their_bytes():
    table = memory.shared(lambda size, _: (np.zeros(size // 8), "untouched pages"))
    ninth = memory.TABLE_BYTES // 9
    tables = [table(ninth, j) for j in range(9)]
    assert table(ninth, 8) is tables[8] and table(ninth, 0) is not tables[0]
    assert table(2 * ninth, 0) is not table(2 * ninth, 0)
    memory.TABLES.clear()


def test_memory_is_used_again_only_when_no_view_of_it_is_left():
    row = memory.empty(300, 16)[:1].T
    address = row.ctypes.data
    other = memory.empty(300, 16)
    assert address % 64 == 0 and other.ctypes.data != address
    del row
    assert memory.empty(16, 299).ctypes.data == address


def test_spare_memory_is_bounded():
    arrays = [memory.empty(memory.SPARE_BYTES // 8 // 4) for _ in range(9)]
    del arrays
    assert 0 < memory.PAGES.spare_bytes <= memory.SPARE_BYTES
