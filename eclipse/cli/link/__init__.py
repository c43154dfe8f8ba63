"""The `link` commands. Start at `commands`."""

from eclipse.cli.link.commands import app

__all__ = ["app"]
