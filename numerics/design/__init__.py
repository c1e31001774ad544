"""One flux schedule for one rod. Internal: the public entry is `flatheat.service.design.design`.

Read in this order.

    rod, request        the problem and what is asked of it, in the user's units
    modes               the rod as a sum of cosines, and its temperatures along a schedule
    schedule_residual   what a sampled flux leaves in the rod, whatever method made it
    least_effort        an effort that no exact control can beat

    search, sampling    the paper's control: its s, τ and R', and its samples
    flat                the method `flat` as a whole
    shaped              the method `shaped`, which adds a polynomial to the flat output
    direct/             the method `direct`, which needs no flat output
"""
