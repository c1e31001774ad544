"""What every layer needs, and what knows nothing of rods or cubes.

errors   the error for bad input
values   plain numbers from a caller's arguments, and strict JSON from ours
digits   printing a proved figure so that it still holds
labels   when two values on an axis differ only by round-off
paths    telling a path from a URL
files    atomic writes, and locks
web      the HTTP client
release  the version
"""
