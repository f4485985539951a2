"""The `mecopt` command: arguments and printing only.

Each subcommand is a module here with a click `command`. It imports CVXPY, matplotlib and pandas
only inside its function, so that `--help` does not wait for them.
"""

import importlib
from typing import Any

import click

from mecopt.cli.reporting import reporting
from mecopt.cli.spelling import spell_missing_symbols
from mecopt.version import __version__

COMMANDS = (
    "solve",
    "evaluate",
    "plot",
    "explain",
    "example",
    "sweep",
    "import",
)
_MODULES = {"import": "importing"}  # no module can be named for a keyword


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"{__name__}.{_MODULES.get(cmd_name, cmd_name)}").command

    def main(self, *args: Any, **kwargs: Any) -> Any:
        spell_missing_symbols()
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        with reporting():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="mecopt")
def main() -> None:
    """Minimise the latency of edge computing with movable antennas."""
