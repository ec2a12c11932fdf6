"""The failures that a user sees as one message, without a traceback."""


class ChaosieveError(Exception):
    """A failure whose message says what is wrong and how to cure it."""


class InputError(ChaosieveError):
    """A file or an argument is wrong. The message names the file and the key, where it has them."""


class ModelError(ChaosieveError):
    """The model cannot be analysed as asked.

    The numerical code that raises it knows of no files, so the message names none unless a caller
    adds it.
    """


class ConvergenceError(ModelError):
    """A numerical method missed its tolerance, broke down, or would need too much memory.

    Another method may still succeed, so a caller that has one can catch this and try it.
    """
