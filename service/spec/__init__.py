"""What a sweep is asked to compute.

Read `model` (the spec, over `axes` and `base`), then `load` (from a file or a dict) and `recorded`
(back from a cube). On its way in, a spec's text passes `syntax`.
"""

from .load import SpecSource, load_spec, parse_spec
from .load import state_from as state_from  # for `as_state`
from .model import Spec

__all__ = ["Spec", "SpecSource", "load_spec", "parse_spec"]
