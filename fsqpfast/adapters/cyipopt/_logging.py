"""`set_logging_level`."""

import logging


def set_logging_level(level: int | None = None) -> None:
    """Set the level of the logger named "cyipopt". fsqpfast itself writes nothing to it.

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
        logging.getLogger("cyipopt").setLevel(level)
