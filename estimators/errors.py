"""The one base class of everything that gaitstream refuses."""


class GaitstreamError(Exception):
    """Input that cannot be used. The message names the cause and the cure."""
