import pytest
from pydantic import BaseModel, Field

from echodrop.errors import EchodropError
from echodrop.tables import TableOptions, read_toml


class Boat(BaseModel, extra="forbid"):
    depth_m: float = Field(gt=0)


class Survey(BaseModel, extra="forbid"):
    name: str = ""
    files: list[str] = []
    boat: list[Boat] = []
    tables: dict[str, str | TableOptions] = {}


@pytest.fixture
def load(tmp_path):
    def call(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return read_toml(tmp_path / "s.toml", Survey)

    return call


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_notepad(load, encoding):
    assert load('name\u00a0= "Côte # 1"  # it\'s "so"\r\n', encoding).name == "Côte # 1"


@pytest.mark.parametrize(
    "path", [r"raw\new", r"tables\transects.csv", r"C:\Users\x\*.dt4", r"\\ship\raw\a", "raw\\"]
)
def test_backslashes_are_literal(load, path):
    survey = load(f'name = "{path}"\nfiles = ["{path}", \'{path}\', "b"]  # "{path}"')
    assert (survey.name, survey.files) == (path, [path, path, "b"])


def test_deliberate_escapes_are_kept(load):
    assert load(r'files = ["C:\\raw\\new", "a \"b\"", "\u00e9\u2019"]').files == [
        r"C:\raw\new",
        'a "b"',
        "é’",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [("\nname = “a”", "line 2.*curly"), ("a = 1,5", "decimal point"), ("a=1\na=2", "once")],
)
def test_syntax(load, text, words):
    with pytest.raises(EchodropError, match=words):
        load(text)


def test_all_mistakes_at_once(load):
    with pytest.raises(EchodropError) as caught:
        load('nme = 1\n[[boat]]\ndepth_m = -1\n[[boat]]\nfiles = 1\n[tables.drops]\nshet = "a"')
    assert len(caught.value.problems) == 5
    for words in (
        'unknown key `nme`. Did you mean "name"?',
        "`boat[1].depth_m` = -1: should be greater than 0.",
        "`boat[2].depth_m` is missing",
        "`boat[2].files`. It belongs at the top",
        '`tables.drops.shet`. Did you mean "sheet"?',
    ):
        assert words in str(caught.value)
