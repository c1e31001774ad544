"""Files as people save them: the text of a spec, and temperature profiles."""

from typing import TYPE_CHECKING, Any

from .text import InputError, decode, read_text

if TYPE_CHECKING:
    from .profile import Profile, read_profile

__all__ = ["InputError", "Profile", "decode", "read_profile", "read_text"]


def __getattr__(name: str) -> Any:
    # The command line needs InputError at start-up, and must not wait for numpy.
    if name in ("Profile", "read_profile"):
        from . import profile

        return getattr(profile, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
