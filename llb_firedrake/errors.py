"""The failures that llb reports without a traceback, each with its exit code."""


class LLBError(Exception):
    """A failure with a message for the user. All ranks raise it together."""

    exit_code = 1


class InputError(LLBError):
    """A case, a mesh, an argument or an output folder cannot be used."""

    exit_code = 2


class SolverError(LLBError):
    """A step did not converge, or gave a value that is not finite."""

    exit_code = 3
