"""The release. It stands alone so that no module has to import the package's public face."""

__version__ = "0.1.0"
