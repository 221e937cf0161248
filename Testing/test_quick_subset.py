from pathlib import Path

TESTING = Path(__file__).resolve().parent
ENTRIES = [line.partition("::") for line in (TESTING / "quick.txt").read_text("utf-8").split()]


def test_its_entries_exist():
    for path, _, test in ENTRIES:
        assert (TESTING.parent / path).exists()
        assert not test or f"def {test}(" in (TESTING.parent / path).read_text("utf-8")


def test_it_touches_every_folder_of_the_librarys_tests():
    folders = {file.relative_to(TESTING).parts[0] for file in TESTING.glob("*/**/test_*.py")}
    assert folders - {Path(path).parts[1] for path, _, _ in ENTRIES} == {"slicer_extension"}
