"""A simulated survey whose acoustic data are exports in Echoview's layouts."""

from echodrop.simulation import Design, simulate_survey, write_echoview
from tests.survey.folders import Folder

TABLE = """
[echoview]
above = "exports/*_above.csv"
within = "exports/*_within.csv"
schools = "exports/*_schools.evr"
tracks = "exports/*_tracks.csv"
beam_width_deg = 7.0
"""


def exported_survey(path, **design):
    """The raw files stay, and `raw.toml` names them."""

    def export(transect, line):
        write_echoview(path.with_name(f"{path.name}_exports") / transect.name, line)

    simulate_survey(path, Design(**design), each_line=export)
    path.with_name(f"{path.name}_exports").rename(path / "exports")
    survey = Folder(path)
    (path / "raw.toml").write_bytes(survey.toml.read_bytes())
    survey.replace("survey.toml", 'files = ["raw/*.dt4"]\n', "")
    survey.append("survey.toml", TABLE)
    return survey
