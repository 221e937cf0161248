"""Makes the two pictures in docs/pictures. It is no test, and runs only when named:

pytest Testing/slicer_extension/pictures.py
"""

import vtk

from slicer_extension.nodes import REPOSITORY
from slicer_extension.rendering import ThreeDView

FOLDER = REPOSITORY / "docs" / "pictures"


def test_make_the_pictures(user, core):
    ui, view = user.ui, ThreeDView(core, size=(800, 860))
    user.press(ui.demoButton)
    user.apply()
    user.pick(ui.cutBox, "left")
    ui.cutSlider.value = 42
    user.pick(ui.formatBox, ".inp")
    user.window.resize(520, 760)
    user.settle()
    assert user.window.grab().save(str(FOLDER / "slicer-panel.png"))

    view.look_from((-1, 0.45, 0.62))
    writer = vtk.vtkPNGWriter(file_name=str(FOLDER / "slicer-mesh.png"), compression_level=9)
    writer.SetInputData(view.picture())
    writer.Write()
    view.close()
