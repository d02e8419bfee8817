"""The command `slrnp`."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command on this process's arguments, and gives its exit status."""
    # Python's own handler would only be heard after the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command(["slrnp", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
