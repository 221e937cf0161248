"""The real pip, offline, on wheels that the tests make."""

import importlib.metadata
import os
import zipfile

import numpy as np
import pytest

from PI2MMesherLib import MeshingError
from PI2MMesherSlicer import install_numba, mesh_node
from PI2MMesherSlicer._folders import private_packages
from PI2MMesherSlicer._worker import installer
from slicer_extension.nodes import add_volume


@pytest.fixture
def add_wheel(tmp_path, monkeypatch):
    folder = tmp_path / "wheels"
    folder.mkdir()
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    settings = {"CONFIG_FILE": os.devnull, "NO_INDEX": "1", "FIND_LINKS": str(folder)}
    for name, value in settings.items():
        monkeypatch.setenv(f"PIP_{name}", value)
    monkeypatch.setattr(installer, "_NUMBA", "numba>=99.0,<99.2")  # so the numba of this environment does not count

    def add(name, version, code="", needs=""):
        about = f"{name}-{version}.dist-info"
        with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{name}/__init__.py", code)
            wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}")
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{about}/RECORD", "")

    return add


def private_versions():
    return {each.name: each.version for each in importlib.metadata.distributions(path=[str(private_packages())])}


def test_slicers_numpy_is_preferred_and_another_is_taken_only_if_need_be(add_wheel):
    own = {each.name: each.version for each in importlib.metadata.distributions()}
    for version in ("1.0", np.__version__, "999.0"):
        add_wheel("numpy", version)
    add_wheel("numba", "99.0", needs="Requires-Dist: numpy<2")
    install_numba()
    assert private_versions() == {"numba": "99.0", "numpy": "1.0"}

    add_wheel("numba", "99.1", needs="Requires-Dist: numpy")
    install_numba()
    assert private_versions() == {"numba": "99.1", "numpy": np.__version__}
    assert os.listdir(private_packages().parent) == [private_packages().name]
    assert own == {each.name: each.version for each in importlib.metadata.distributions()}


def test_the_numba_that_the_tests_run_on_is_within_the_librarys_bounds():
    assert installer.has_numba()


def test_a_numba_beyond_the_upper_bound_is_neither_installed_nor_used(add_wheel, monkeypatch):
    add_wheel("numpy", np.__version__)
    for version in ("99.1.5", "99.2.0"):
        add_wheel("numba", version)
    install_numba()
    assert private_versions()["numba"] == "99.1.5" and installer.has_numba()

    monkeypatch.setattr(installer, "_NUMBA", "numba>=0.1,<99.1")  # the private one would hide this environment's
    assert not installer.has_numba()


def test_the_console_never_installs_unasked(add_wheel, scene):
    with pytest.raises(MeshingError, match=r"install_numba\(\)"):
        mesh_node(add_volume(scene))
    assert not private_packages().parent.exists()


def test_the_panel_asks_then_installs_then_meshes_with_what_it_installed(add_wheel, user, scene, application):
    user.choose(add_volume(scene))

    def apply(agrees):
        application.answers.append(agrees)
        user.press(user.ui.applyButton)
        user.finish()
        assert "numba" in application.questions.pop()
        return user.ui.statusLabel.text

    assert "numba is not installed" in apply(agrees=False)
    assert not private_packages().parent.exists()
    assert "could not be installed" in apply(agrees=True)
    assert not os.listdir(private_packages().parent)
    # This numpy fails as soon as the worker loads it, which shows that the worker prefers it to Slicer's.
    add_wheel("numpy", np.__version__, "raise SystemExit('the private numpy was loaded')")
    add_wheel("numba", "99.0")
    assert "the private numpy was loaded" in apply(agrees=True)
