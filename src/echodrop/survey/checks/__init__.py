"""Problems that lie between a survey's tables and its raw files, found without the heavy work."""

from echodrop.survey.batch import Machine
from echodrop.survey.project import Project


def check_project(project: Project, machine: Machine) -> None:
    """Add to the project's problems and notes."""
