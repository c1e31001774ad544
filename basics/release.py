"""The version of flatheat, which the package's metadata are built from."""

__version__ = "0.1.0"
