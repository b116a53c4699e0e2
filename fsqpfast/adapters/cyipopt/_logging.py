"""`set_logging_level`."""

import logging

LOGGER = logging.getLogger("cyipopt")


def set_logging_level(level: int | None = None) -> None:
    """Set the level of the logger named "cyipopt", which gets each solve's message as ``INFO``.

    Parameters
    ----------
    level : int, optional
        A level of the ``logging`` module. By default, nothing changes.

    Examples
    --------
    >>> import logging
    >>> from fsqpfast.adapters.cyipopt import set_logging_level
    >>> set_logging_level(logging.WARNING)
    >>> logging.getLogger("cyipopt").level
    30
    """
    if level is not None:
        LOGGER.setLevel(level)
