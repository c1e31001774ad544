"""The page that browses a cube, and the picture of one cell.

`views` cuts from a cube what the page shows. `cell_curves` computes a cell's flux and temperature
and says how far they can be believed, and `cell_picture` draws them. `routes` serves all of this,
within `flatheat serve` or `flatheat explore`.

The page is in `assets`: start at `explorer.js`. `assets/uplot` is uPlot 1.6.32, as published.
"""
