"""Files as people save them: the text of a spec, and temperature profiles.

A profile passes through `text` (decoding), `cells` (rows of cells), `layout` (the header),
`columns` (the two that matter), `table` (the rows that are points) and `profile` (the points on the
rod). `loggers` and `arrays` give the points of a logger's table and of NumPy's and MATLAB's files.
`headings` says what a name, a unit or a remark means.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
