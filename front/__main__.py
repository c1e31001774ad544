"""`python -m flatheat` is the `flatheat` command."""

from .service.cli import main

main()
