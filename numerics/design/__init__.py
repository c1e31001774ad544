"""One flux schedule for one rod: the search, the sampling, the residual and the lower bound.

Internal. The public entry is `flatheat.service.design.design`.
"""
