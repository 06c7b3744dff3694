"""`python -m arkfhe.cli`."""

import sys

from .main import main

sys.exit(main())
