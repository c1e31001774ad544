"""Files as people save them: the text of a spec, and temperature profiles.

`text` decodes a file, and `profile` is the way in for a profile. `delimited` and `workbook` give
rows of cells. `layout` finds where their data start, `header` the columns' names, and
`column_choice` the two that matter. `table` takes the `points` from those, and `archives` from
arrays.
`numbers`, `unit_names`, `headings` and `remarks` say what a cell, a heading or a comment means.
"""

from typing import TYPE_CHECKING

from flatheat.store.lazy import lazy_names

from .text import InputError, decode, read_text

if TYPE_CHECKING:
    from .profile import Profile, read_profile

__all__ = ["InputError", "Profile", "decode", "read_profile", "read_text"]

__getattr__ = lazy_names(__name__, {".profile": ("Profile", "read_profile")})
