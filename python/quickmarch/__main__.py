"""The `quickmarch` command."""

import os
import signal
import sys

from ._native import command

# Runs this copy of the package. Its folder takes the place of the current one on the path.
_AGAIN = (
    "import sys; sys.path[0] = sys.argv.pop(1); "
    "from quickmarch.__main__ import main; sys.exit(main())"
)


def main() -> int:
    # Python's own handler would only set a flag, which is not read until the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    folder = os.path.dirname(os.path.dirname(__file__))
    return command([sys.executable, "-c", _AGAIN, folder], ["quickmarch", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
