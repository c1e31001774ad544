"""What a sweep is asked to compute."""

from .load import SpecSource, load_spec, parse_spec
from .model import Spec

__all__ = ["Spec", "SpecSource", "load_spec", "parse_spec"]
