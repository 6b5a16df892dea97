import runpy
from pathlib import Path


def test_the_tables_in_the_manual_are_those_of_the_library():
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "reference.py"))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["current_page"](), "run python docs/reference.py"
