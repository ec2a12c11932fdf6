import sys

from chaosieve.cli.main import main

sys.exit(main())
