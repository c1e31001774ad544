"""`python -m flatheat.service` is the `flatheat` command."""

from .cli import main

main()
