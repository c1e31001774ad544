"""Steer a rod's temperature to zero with a heat flux at one end, and know the error.

    sweep       the errors of the truncated control, over many parameters, as an xarray cube
    cheapest    the fewest terms in a cube that meet a tolerance
    trajectory  the flux and temperature of one control, with a proof of what it leaves in the rod
    bound       proved constants and orders, for any initial temperature
    enclose     proved lower and upper bounds on one control's errors
    design      a schedule for a real rod and heater

`dir(flatheat)` lists all the names. Each is imported on first use.

>>> import flatheat as fh
>>> path = fh.trajectory(lambda x: x**2, s=1.6, r_prime=0.2, tau=0.3, tol=1e-6)
>>> path.attrs["residual"] <= 1e-6
True
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
