import sys

from demand_dispatch.cli.app import main

if __name__ == "__main__":
    sys.exit(main())
