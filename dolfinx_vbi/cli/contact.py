"""The command `vbi contact`."""


def contact() -> None:
    """Contact."""
