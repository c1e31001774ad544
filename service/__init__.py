"""Specs, jobs, the command line, HTTP, reports and designs. `__init__.pyi` has the public names."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
