"""Files as people save them: the text of a spec, and temperature profiles."""

from typing import TYPE_CHECKING

from flatheat.store.lazy import lazy_names

from .text import InputError, decode, read_text

if TYPE_CHECKING:
    from .profile import Profile, read_profile

__all__ = ["InputError", "Profile", "decode", "read_profile", "read_text"]

__getattr__ = lazy_names(__name__, {".profile": ("Profile", "read_profile")})
