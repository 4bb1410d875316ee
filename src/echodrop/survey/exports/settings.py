"""The survey file's ``[echoview]`` table."""

from echodrop.survey.sounder_settings import Strict


class EchoviewExports(Strict):
    """Exports that stand in for raw files."""
