"""The quality histograms as plot nodes, and the figures for each label as a table node."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import vtk
from vtk.util import numpy_support

from PI2MMesherLib._extension import features_by_label, quality_from_dict
from PI2MMesherSlicer._results.colours import cell_text
from PI2MMesherSlicer._results.companions import companion

_BAR_COLOUR = (0.27, 0.49, 0.71)


def update_charts(model: Any, record: Mapping[str, Any]) -> list[Any]:
    charts = []
    for key, histogram in record["quality"]["histograms"].items():
        title, edges = histogram["title"], np.array(histogram["edges"])
        axis = f"{title} ({histogram['unit']})" if histogram["unit"] else title
        table = companion(model, f"Counts.{key}", "vtkMRMLTableNode", f"{title.lower()} counts")
        _fill(table, {axis: (edges[:-1] + edges[1:]) / 2, "Count": np.array(histogram["counts"], np.float64)})
        series = companion(model, f"Series.{key}", "vtkMRMLPlotSeriesNode", f"{title.lower()} bars")
        series.SetAndObserveTableNodeID(table.GetID())
        series.SetXColumnName(axis)
        series.SetYColumnName("Count")
        series.SetPlotType(series.PlotTypeScatterBar)
        series.SetColor(*_BAR_COLOUR)
        chart = companion(model, f"Chart.{key}", "vtkMRMLPlotChartNode", title.lower())
        chart.SetAndObservePlotSeriesNodeID(series.GetID())
        chart.SetTitle(title)
        chart.SetXAxisTitle(axis)
        chart.SetYAxisTitle("Count")
        chart.SetLegendVisibility(False)
        charts.append(chart)
    return charts


def update_label_table(model: Any, record: Mapping[str, Any]) -> Any:
    labels = record["quality"]["labels"]
    dropped_voxels = {each["label"]: each["voxels"] for each in record["statistics"].get("dropped", ())}
    is_of_image = record["grid"] is not None

    def column(key: str, kind: type = np.float64) -> Any:
        return np.array([label[key] for label in labels], kind)

    columns = {
        "Label": column("label", np.int64),
        "Name": [cell_text(label["name"]) for label in labels],
        "Elements": column("tets", np.int64),
        f"{'Image' if is_of_image else 'Model'} volume (mm3)": column("image_volume"),
        "Mesh volume (mm3)": column("volume"),
        "Difference (%)": np.round(100 * (column("volume") / column("image_volume") - 1), 2) + 0.0,  # never -0
        "Dropped voxels": np.array([dropped_voxels.get(label["label"], 0) for label in labels]),
        "Smallest dihedral angle": np.round(column("dihedral_min"), 1),
    }
    features = features_by_label(quality_from_dict(record["quality"]))
    columns |= {heading: np.array(counts, np.int64) for heading, counts in features.items()}
    if not is_of_image:
        del columns["Dropped voxels"]
    if any(label.get("across") for label in labels):
        columns["Elements across"] = [str(label["across"] or "") for label in labels]
    if labels[0]["dice"] is not None:
        columns["Dice"] = np.round(column("dice"), 4)
    table = companion(model, "Labels", "vtkMRMLTableNode", "segments")
    _fill(table, columns)
    return table


def _fill(node: Any, columns: Mapping[str, Any]) -> None:
    table = vtk.vtkTable()
    for title, values in columns.items():
        if isinstance(values, list):
            array = vtk.vtkStringArray()
            for text in values:
                array.InsertNextValue(text)
        else:
            array = numpy_support.numpy_to_vtk(values, deep=True)
        array.SetName(title)
        table.AddColumn(array)
    node.SetAndObserveTable(table)
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)
