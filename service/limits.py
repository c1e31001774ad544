"""The most that a request may ask for. Each is checked before anything is expanded or stored."""

SPEC_BYTES = 64 * 2**20
CELLS = 10**9
AXIS_VALUES = 100_000
ORDERS = {"i_bar": 2000, "k_bar": 2000, "n_bar": 1000}
AUDIT_CELLS = 10_000
QUEUE_LENGTH = 1000
LOCAL_WORKERS = 512
PAGE_ROWS = 10_000
