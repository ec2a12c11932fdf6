"""The failures that a user sees as one message, without a traceback."""


class ChaosieveError(Exception):
    """A failure whose message says what is wrong and how to cure it."""


class InputError(ChaosieveError):
    """A file or an argument is wrong. The message names the file and the key."""


class ModelError(ChaosieveError):
    """The model cannot be analysed as asked.

    The numerical code that raises it knows of no files, so a caller adds the model file's name.
    """


class ConvergenceError(ModelError):
    """An iteration missed its tolerance. Callers fall back to another solver if there is one."""
