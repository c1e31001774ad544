"""The most that a request may ask for. Each is checked before anything is expanded or stored."""

CELLS = 10**9
AXIS_VALUES = 100_000
ORDERS = {"i_bar": 2000, "k_bar": 2000, "n_bar": 1000}
AUDIT_CELLS = 10_000
QUEUE_LENGTH = 1000
LOCAL_WORKERS = 512
PAGE_ROWS = 10_000

# The text of a spec, before it is parsed.
SPEC_BYTES = 64 * 2**20
SPEC_LINES = 10_000_000
SPEC_DEPTH = 8
SPEC_KEYS = 20_000
SPEC_STRINGS = 500_000
SPEC_QUOTED_BYTES = 4_000_000
SPEC_WORD = 1000
STATE_POINTS = 4_000_000
