import dataclasses
import inspect
import pydoc
import typing

import numpy as np
import pytest
from stub import STUB, stub_text

from PI2MMesherLib import Ball, InputError, TetMesh, mesh_image, mesh_surface
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.save_options import SaveOptions


@pytest.mark.parametrize(
    ("function", "record", "left_out"),
    [
        (mesh_image, Parameters, {"surface", "patches", "split_shells", "sorted_batches"}),
        (
            mesh_surface,
            Parameters,
            {"threshold", "min_piece", "smoothing", "implants", "cutters", "cavities", "surround"},
        ),
        (TetMesh.save, SaveOptions, set()),
    ],
)
def test_help_shows_every_keyword_with_its_type_default_and_meaning(function, record, left_out):
    arguments = inspect.signature(function).parameters
    shown = " ".join(pydoc.plain(pydoc.render_doc(function)).split())
    assert {field.name for field in dataclasses.fields(record)} - arguments.keys() == left_out
    assert all(f" {name}: " in function.__doc__ for name in arguments.keys() - {"self"})
    for field in dataclasses.fields(record):
        if argument := arguments.get(field.name):
            assert argument.default == field.default and field.metadata["kind"].annotation in argument.annotation
            assert str(argument) in shown and f"{field.name}: {field.metadata['meaning']}" in shown


def test_the_stub_is_current():
    assert STUB.read_text(encoding="utf-8") == stub_text(), "run: python -m Testing.stub"


def test_an_unknown_keyword_is_a_type_error_with_a_suggestion(tmp_path):
    for function in (mesh_image, mesh_surface):
        with pytest.raises(TypeError, match="'tolerence'; did you mean 'tolerance'"):
            function("unread", tolerence=1)
        with pytest.raises(TypeError, match="unknown keyword 'mesher'"):
            function("unread", mesher=print)
    with pytest.raises(TypeError, match="'unit'; did you mean 'units'"):
        TetMesh(np.eye(4, 3), np.array([[0, 1, 2, 3]]), np.array([1])).save(tmp_path / "a.vtu", unit="m")


def test_a_keyword_of_the_other_function_is_explained():
    with pytest.raises(InputError, match="surface is for surfaces"):
        mesh_image("unread", surface="keep")


def test_the_public_records_have_type_hints():
    assert typing.get_type_hints(Ball)["centre"] == tuple[float, float, float]
    assert typing.get_type_hints(TetMesh)["warnings"] == list[str]
