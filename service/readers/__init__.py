"""Files as people save them: the text of a spec, and temperature profiles.

`text` decodes a file, and `profile` is the way in for a profile. `delimited` and `workbook` give
rows of cells. `layout` finds where their data start, `header` the columns' names, and
`column_choice` the two that matter. `table` takes the `points` from those, and `archives` from
arrays.
`numbers`, `unit_names`, `headings` and `remarks` say what a cell, a heading or a comment means.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
