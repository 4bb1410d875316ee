"""Arguments, progress and messages. The science is behind `echodrop.api`."""

import atexit
import gc
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from echodrop._version import __version__
from echodrop.cli.terminal import show_error
from echodrop.errors import EchodropError, EchodropWarning

# In the order of a user's day. Each module adds its commands with `register(app)`.
_MODULES = (
    "init", "check", "run", "process", "estimate", "compare_b20", "sounders", "calibrate",
    "simulate", "camera", "export", "index", "assess",
)  # fmt: skip


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"echodrop {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Abundance and biomass from hydroacoustic and drop-camera fish surveys.

    Example: echodrop run survey.toml --out results
    """


def _summarise(app: typer.Typer) -> None:
    """Give each command its whole first line in the lists, which would otherwise cut it short."""
    for command in app.registered_commands:
        command.short_help = (command.callback.__doc__ or "").partition("\n")[0]
    for group in app.registered_groups:
        if inner := group.typer_instance:
            group.short_help = str(inner.info.help).partition("\n")[0]
            _summarise(inner)


def build_app() -> typer.Typer:
    """The whole command tree."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for name in _MODULES:
        import_module(f"echodrop.cli.{name}").register(app)
    _summarise(app)
    return app


def main(args: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends in one message and exit status 2."""
    # Sweeping the libraries' objects at exit would add half a second to every command.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page cannot show every species' name.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            # The commands print a result's notes themselves.
            warnings.simplefilter("ignore", EchodropWarning)
            build_app()(args=args, prog_name="echodrop")
    except EchodropError as error:
        show_error(str(error))
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        show_error(f"{place}{error.strerror or error}. Check the path, its rights and the disk.")
        sys.exit(2)
