"""The numbers by which a process talks to its shell: file descriptors and exit codes."""

STANDARD_OUTPUT = 1  # POSIX fixes both descriptors
STANDARD_ERROR = 2  # and they stay when `sys.stderr` is replaced

EXIT_FAILED = 1  # a run, a regression or a yield has failed
EXIT_BAD_INPUT = 2  # as argparse gives for a wrong argument
EXIT_INTERRUPTED = 130  # as a shell reports Ctrl-C: 128 plus SIGINT
EXIT_BROKEN_PIPE = 141  # 128 plus SIGPIPE
