"""The command line: arguments, progress and messages. The work is done in `eclipse.api`."""

from eclipse.cli.app import main

__all__ = ["main"]
