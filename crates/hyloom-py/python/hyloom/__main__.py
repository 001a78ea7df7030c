"""The `hyloom` command."""

import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns its exit code."""
    return _native.main(["hyloom", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
