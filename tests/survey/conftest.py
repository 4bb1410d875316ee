import shutil

import pytest

from tests.survey.folders import SAMPLE, Folder


@pytest.fixture
def survey(tmp_path):
    """A copy of the sample survey to alter. Its raw files' work is cached after the first test."""
    shutil.copytree(SAMPLE, tmp_path / "survey", ignore=shutil.ignore_patterns("assessment"))
    return Folder(tmp_path / "survey")


@pytest.fixture(scope="session")
def clean():
    """The sample's own abundance."""
    return Folder(SAMPLE).run()
