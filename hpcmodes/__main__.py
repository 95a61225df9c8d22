"""`python -m hpcmodes`."""

import sys

from hpcmodes.cli import main

sys.exit(main())
