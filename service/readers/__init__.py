"""Files as people save them: the text of a spec, and temperature profiles.

A profile passes through `text` (decoding), `cells` (rows of cells), `shapes` (which kind of table),
`table` (header, points and footer), `points` (their checks) and `profile` (the points on the rod).
`arrays` reads NumPy's and MATLAB's files. `measures` says what a cell means, `headings` what a name
or a remark means, and `columns` which two columns matter.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
