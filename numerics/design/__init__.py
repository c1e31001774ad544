"""One flux schedule for one rod. Internal: the public entry is `flatheat.service.design.design`.

Read in this order.

    rod                 the problem, in the user's units
    schedule_residual   what a sampled flux leaves in the rod, whatever method made it
    least_effort        an effort that no exact control can beat

    search, truncation  the paper's control: its s, τ and R', and the orders of its series
    sampling, plan      its samples, and the method `flat` as a whole
    bump, shaping       the method `shaped`, which adds a polynomial to the flat output
    direct/             the method `direct`, which needs no flat output
    temperature_field   the temperatures along a schedule, for the figure
"""
