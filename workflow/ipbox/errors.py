"""The errors that reach a user as a message, without a traceback."""


class IpboxError(Exception):
    """The base of every error that ipbox raises on purpose.

    Its message says what was found and, where it can, what would do. The command `ipbox` and the
    workflow print just that message. Any other exception from ipbox is a bug.

    Examples
    --------
    Catch it to handle all of ipbox's errors alike:

    >>> import ipbox
    >>> try:
    ...     ipbox.load(seed="one")
    ... except ipbox.IpboxError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(IpboxError, ValueError):
    """A config, keyhole table, orbit file or argument that cannot be used.

    The message names the file and line, or the key. This is also a `ValueError`.

    Examples
    --------
    >>> import ipbox
    >>> ipbox.load(sede=1)
    Traceback (most recent call last):
        ...
    ipbox.errors.InputError: ...sede: unknown key; did you mean seed?
    """


class StoredFileError(IpboxError):
    """A stored file that is damaged, or belongs to another scenario or format."""


class AuditError(IpboxError):
    """Numbers that ipbox has computed contradict each other, so it reports none of them.

    Either the two estimates of a probability disagree beyond their errors, or bounds are out of
    order, such as a maximum above its ceiling. The message gives the numbers. The input is valid,
    so this points to a fault of ipbox, or to a `drift` that is not a fixed function of its
    arguments.

    Examples
    --------
    A script that tries many scenarios can note such a failure, and go on:

    >>> import ipbox
    >>> study = ipbox.load(sampling={"fresh_points": 8192})
    >>> try:
    ...     print(study.impact_probability("2068").status)
    ... except ipbox.AuditError as error:
    ...     print("not to be trusted:", error)
    confirmed
    """
