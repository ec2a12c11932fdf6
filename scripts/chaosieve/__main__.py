"""`python -m chaosieve`, which is the `chaosieve` command."""

import sys

from chaosieve.cli.main import main

sys.exit(main())
