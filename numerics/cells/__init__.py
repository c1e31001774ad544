"""What both engines share in filling a block of cells.

`builder` collects a block's values and the reasons for missing ones, and keeps none that breaks
one of the `inequalities`. `roundoff_grid` says where round-off is sampled.
"""
