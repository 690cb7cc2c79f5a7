import sys

from tallwide.cli.main import main

sys.exit(main())
