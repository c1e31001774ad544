from .api import design as design
from .result import Design as Design
from .result import ToleranceNotMet as ToleranceNotMet
