"""The errors that reach a user as a message, without a traceback."""


class IpboxError(Exception):
    """A problem that the message alone explains."""


class InputError(IpboxError, ValueError):
    """A config, keyhole table or orbit file that cannot be used."""


class StoredFileError(IpboxError):
    """A stored file that is damaged, or belongs to another scenario or format."""


class AuditError(IpboxError):
    """The two estimators disagree beyond their errors."""
