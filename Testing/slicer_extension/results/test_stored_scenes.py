"""Scenes that earlier releases saved."""

import json

from slicer_extension.nodes import (
    REPOSITORY,
    cells,
    node_ids,
)
from slicer_extension.user import reason


def test_a_scene_in_the_first_format_opens_whole(user, scene, tmp_path):
    ui = user.ui
    assert scene.ReadFromMRB(str(REPOSITORY / "Testing/slicer_extension/first_format.mrb"), True)
    model = ui.outputSelector.currentNode()
    assert json.loads(model.GetAttribute("PI2MMesher.Result"))["version"] == 1 and reason(user) == ""
    assert (ui.size.value, ui.tolerance.value, ui.smoothing.value, ui.deterministic.checked) == (6, 1, 0.5, False)
    assert ui.label_sizes.item(1, 1).text() == "4" and not ui.segmentList.item(0).checkState()
    assert f"{len(cells(model)):,} four-node" in ui.figuresLabel.text and "left" in ui.cutBox.currentText
    user.press(ui.tableButton)
    user.export(tmp_path / "old")
    assert "small_ball" in (tmp_path / "old.inp").read_text()
    before = node_ids(scene)
    assert user.apply() is model and node_ids(scene) == before
