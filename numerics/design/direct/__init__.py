"""The flux of least effort that only meets the tolerance, found as a convex problem on its samples.

transfer    the times of the samples, and the linear map from them to the final temperatures
limits      the temperatures on the way that are held to their limits
program     one quadratic program, conditioned and handed to the solver Clarabel
dual        what the solver's multipliers prove about every flux, on any grid
optimum     from a request to a checked schedule and its dual bound
boundary    the shortest horizon, and the nearest requests that can be met
"""
