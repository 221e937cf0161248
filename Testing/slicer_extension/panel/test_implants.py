import sys

import numpy as np
import pytest
import slicer

import PI2MMesherSlicer
from PI2MMesherLib import InputError
from slicer_extension.nodes import (
    add_box,
    add_sphere,
    add_volume,
    affine,
    cells,
    elements,
    put_under,
    save_and_reopen,
    table_columns,
)
from slicer_extension.user import reason

IMPLANT, CUTTER, SIZE = 1, 2, 3


def hollow_cube():
    voxels = np.pad(np.ones((16, 16, 16), np.uint8), 2)
    voxels[4:8, 4:8, 4:8] = 0
    return voxels


def tick(user, row, column):
    user.ui.implants.item(row, column).setCheckState(sys.modules["qt"].Qt.Checked)


def test_models_become_implants_and_cutters_where_their_transforms_put_them(user, scene, tmp_path):
    user.choose(add_volume(scene, hollow_cube(), np.eye(4)))
    pin = add_sphere(scene, "pin", radius=2.5)
    put_under(pin, affine(shift=(13, 12, 11)))
    add_sphere(scene, "burr", (17.5, 2, 17.5), 4)
    user.settle()
    assert [user.ui.implants.item(row, 0).text() for row in range(2)] == ["pin", "burr"]
    tick(user, 0, IMPLANT)
    tick(user, 1, CUTTER)
    user.ui.implants.item(0, SIZE).setText("none")
    assert 'size of "pin"' in reason(user)
    user.ui.implants.item(0, SIZE).setText("1")
    user.ui.cavities.checked, user.ui.surround.value = True, 3
    user.ui.label_sizes.item(0, 2).setText("2")
    model = user.apply()

    table = table_columns(model.GetNodeReference("PI2MMesher.Labels"))
    assert list(table["Name"][1:]) == ["pin", "surround", "cavity_1"] and int(table["Elements across"][0]) >= 2
    assert np.abs(table["Difference (%)"][:3]).max() < 1 and table["Image volume (mm3)"][0] < 16**3 - 64 - 80
    is_pin = cells(model) == 2
    assert elements(model)[0][is_pin].mean(axis=0) == pytest.approx((13, 12, 11), abs=0.3)
    assert cells(model, "size")[is_pin].max() <= 1 and not pin.GetDisplayVisibility()

    save_and_reopen(scene, tmp_path)
    user.settle()
    keywords = user.widget._panel._parameters.keywords()
    assert [[each.GetName() for each in keywords[role]] for role in ("implants", "cutters")] == [["pin"], ["burr"]]
    scene.RemoveNode(slicer.util.getNode("pin"))
    assert reason(user) == "" and user.ui.implants.rowCount == 1


def test_a_script_is_told_what_cannot_be_an_implant(scene):
    volume, box = add_volume(scene), add_box(scene, (2, 2, 2))
    with pytest.raises(InputError, match="implants must be model nodes"):
        PI2MMesherSlicer.mesh_node(volume, implants=[volume])
    with pytest.raises(InputError, match="both an input and the output"):
        PI2MMesherSlicer.mesh_node(volume, cutters=box, output=box)
