"""The error that every layer raises for bad input."""


class RequestError(ValueError):
    """The request is at fault, and nothing was changed. The message names the cause.

    Examples
    --------
    >>> import flatheat as fh
    >>> try:
    ...     fh.bound(2.5, 0.2, 0.3)
    ... except fh.RequestError as error:
    ...     print(error)
    s is 2.5...
    """
