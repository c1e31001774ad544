"""Arb's and mpmath's precisions are global, so one thread at a time may compute."""

import threading

LOCK = threading.RLock()
