<?xml version="1.0" encoding="utf-8"?>
<executable>
  <category>Segmentation</category>
  <title>PI2M Mesher (batch)</title>
  <description>Turns a segmentation, a label map or a model into a tetrahedral mesh for finite elements.</description>
  <contributor>The PI2MMesher authors</contributor>
  <parameters>
    <label>Input and output</label>
    <description>Choose one of the two inputs.</description>
    <image type="label">
      <name>input</name>
      <longflag>input</longflag>
      <label>Segmentation</label>
      <description>The segmentation or label map to mesh.</description>
      <channel>input</channel>
    </image>
    <geometry type="model" fileExtensions=".vtp">
      <name>model</name>
      <longflag>model</longflag>
      <label>Or a model</label>
      <description>A closed surface.</description>
      <channel>input</channel>
    </geometry>
    <geometry type="model" fileExtensions=".vtu">
      <name>output</name>
      <label>Output</label>
      <description>The model that receives the mesh.</description>
      <channel>output</channel>
      <index>0</index>
    </geometry>
  </parameters>
  <parameters>
    <label>Meshing</label>
    <description>The parameters of the library.</description>
    <double>
      <name>size</name>
      <longflag>size</longflag>
      <label>Element size (mm)</label>
      <description>Largest circumradius of an element. Edges come out about this long. 0 stands for not given.</description>
      <default>0.000</default>
    </double>
    <double>
      <name>tolerance</name>
      <longflag>tolerance</longflag>
      <label>Surface tolerance (mm)</label>
      <description>Largest distance from a boundary triangle to the interface. Curved and thin parts get smaller elements. 0 stands for not given.</description>
      <default>0.000</default>
    </double>
    <double>
      <name>delta</name>
      <longflag>delta</longflag>
      <label>Surface spacing (mm)</label>
      <description>Spacing of the samples on interfaces. The element size unless given. 0 stands for not given.</description>
      <default>0.000</default>
    </double>
    <integer-vector>
      <name>labels</name>
      <longflag>labels</longflag>
      <label>Labels</label>
      <description>The labels to mesh. All unless given. Example: 1,2,5</description>
    </integer-vector>
    <string>
      <name>label_sizes</name>
      <longflag>label_sizes</longflag>
      <label>Size per label (mm)</label>
      <description>An element size for a label, in place of the general one. Example: 3=1.5,7=2</description>
    </string>
    <region coordinateSystem="lps" multiple="false">
      <name>region</name>
      <longflag>region</longflag>
      <label>Finer region</label>
      <description>A box, which may be rotated.</description>
    </region>
    <double>
      <name>region_size</name>
      <longflag>region_size</longflag>
      <label>Size in the region (mm)</label>
      <description>The element size in the box.</description>
      <default>2</default>
    </double>
    <image>
      <name>size_image</name>
      <longflag>size_image</longflag>
      <label>Size image (mm)</label>
      <description>An image of the largest element size wanted at each place. Zero sets no limit.</description>
      <channel>input</channel>
    </image>
    <double>
      <name>grading</name>
      <longflag>grading</longflag>
      <label>Grading (mm per mm)</label>
      <description>How fast elements may grow with distance from interfaces and finer regions. Unless given, they grow as fast as their quality allows. 0 stands for not given.</description>
      <default>0.000</default>
    </double>
    <integer>
      <name>target_tets</name>
      <longflag>target_tets</longflag>
      <label>Target element count</label>
      <description>Choose the element size that gives this many elements, within 10%. 0 stands for not given.</description>
      <default>0</default>
    </integer>
    <double>
      <name>threshold</name>
      <longflag>threshold</longflag>
      <label>Threshold</label>
      <description>For a soft mask or a probability map: mesh all that is at or above this value, as label 1. 0 stands for not given.</description>
      <default>0.000</default>
    </double>
    <integer>
      <name>min_piece</name>
      <longflag>min_piece</longflag>
      <label>Smallest piece</label>
      <description>Pieces of fewer voxels may be dropped, and are reported. A label's largest piece always stays.</description>
      <default>30</default>
    </integer>
    <boolean>
      <name>no_keep_topology</name>
      <longflag>no_keep_topology</longflag>
      <label>Keep the topology: off</label>
      <description>Turn this off: Refine wherever that is needed to keep every piece, tunnel, cavity and contact of the input, at any size.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>smoothing</name>
      <longflag>smoothing</longflag>
      <label>Smoothing</label>
      <description>How much of the voxel staircase to remove, from 0 for none to 1.</description>
      <default>1.000</default>
      <constraints>
        <minimum>0</minimum>
        <maximum>1</maximum>
        <step>0.05</step>
      </constraints>
    </double>
    <boolean>
      <name>no_improve</name>
      <longflag>no_improve</longflag>
      <label>Improve elements: off</label>
      <description>Turn this off: Remove slivers and repair non-manifold surfaces after refinement.</description>
      <default>false</default>
    </boolean>
    <integer-enumeration>
      <name>order</name>
      <longflag>order</longflag>
      <label>Element order</label>
      <description>1 for four-node elements, 2 for ten-node elements.</description>
      <default>1</default>
      <element>1</element>
      <element>2</element>
    </integer-enumeration>
    <integer>
      <name>threads</name>
      <longflag>threads</longflag>
      <label>Threads</label>
      <description>Number of threads. All usable cores unless given. 0 stands for not given.</description>
      <default>0</default>
    </integer>
    <boolean>
      <name>no_deterministic</name>
      <longflag>no_deterministic</longflag>
      <label>Repeatable: off</label>
      <description>Turn this off: Make the same mesh on every run, whatever the number of threads.</description>
      <default>false</default>
    </boolean>
    <string>
      <name>max_tets</name>
      <longflag>max_tets</longflag>
      <label>Element limit</label>
      <description>Refuse to make a mesh with more elements than this.</description>
      <default>50000000</default>
    </string>
    <string-enumeration>
      <name>surface</name>
      <longflag>surface</longflag>
      <label>Surface treatment</label>
      <description>For a surface as input: resample it within the tolerance, conform to its corners, sharp edges and flat facets exactly, or keep its triangles.</description>
      <default>resample</default>
      <element>resample</element>
      <element>conform</element>
      <element>keep</element>
    </string-enumeration>
    <string-enumeration>
      <name>contention</name>
      <longflag>contention</longflag>
      <label>Contention manager</label>
      <description>Advanced: what a thread does after a conflict. Giving one makes the threads speculate, so the mesh is not repeatable. Random and aggressive can livelock.</description>
      <default>automatic</default>
      <element>automatic</element>
      <element>local</element>
      <element>global</element>
      <element>random</element>
      <element>aggressive</element>
      <element>progress</element>
    </string-enumeration>
    <string-enumeration>
      <name>effort</name>
      <longflag>effort</longflag>
      <label>Effort</label>
      <description>How far to improve: quick only removes slivers, to dihedral angles of 15° to 160°; standard improves every element and smooths the junctions, to 20° to 150°; thorough aims at 25° to 140°.</description>
      <default>standard</default>
      <element>quick</element>
      <element>standard</element>
      <element>thorough</element>
    </string-enumeration>
    <double>
      <name>feature_angle</name>
      <longflag>feature_angle</longflag>
      <label>Feature angle (degrees)</label>
      <description>A surface's edge is kept sharp if its faces turn by more than this. The steps of a voxel staircase are not. 180 keeps none.</description>
      <default>40.000</default>
    </double>
    <geometry type="model" fileExtensions=".vtp">
      <name>implants</name>
      <longflag>implants</longflag>
      <label>Implants</label>
      <description>Closed surfaces that displace the tissue. Each becomes a named label, and keeps its edges and its volume. One model; harden its transform first.</description>
      <channel>input</channel>
    </geometry>
    <geometry type="model" fileExtensions=".vtp">
      <name>cutters</name>
      <longflag>cutters</longflag>
      <label>Cutters</label>
      <description>Closed surfaces that remove the tissue inside them, as a saw or a drill does. One model; harden its transform first.</description>
      <channel>input</channel>
    </geometry>
    <boolean>
      <name>cavities</name>
      <longflag>cavities</longflag>
      <label>Mesh the cavities</label>
      <description>Mesh each enclosed void, as a label of its own.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>surround</name>
      <longflag>surround</longflag>
      <label>Surrounding medium (mm)</label>
      <description>Fill a box that reaches this far beyond the anatomy, graded outwards. 0 stands for not given.</description>
      <default>0.000</default>
    </double>
    <string>
      <name>across</name>
      <longflag>across</longflag>
      <label>Elements across</label>
      <description>The fewest edges in any path through a wall, for all labels or by label. Rims that taper away are exempt. Examples: 3, or 4=2,7=3</description>
    </string>
    <boolean>
      <name>no_patches</name>
      <longflag>no_patches</longflag>
      <label>Named patches: off</label>
      <description>Turn this off: Make a named surface of each solid of an STL, group of an OBJ or face id, and follow their borders.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>split_shells</name>
      <longflag>split_shells</longflag>
      <label>A label for each shell</label>
      <description>Give each closed shell of a surface a label of its own, so that a shell inside another is no void.</description>
      <default>false</default>
    </boolean>
    <integer>
      <name>threads_per_block</name>
      <longflag>threads_per_block</longflag>
      <label>Threads per block</label>
      <description>Advanced: how many threads share one block of space. Giving it makes the threads speculate, so the mesh is not repeatable. Speculating threads otherwise form one group for each socket. 0 stands for not given.</description>
      <default>0</default>
    </integer>
    <boolean>
      <name>sorted_batches</name>
      <longflag>sorted_batches</longflag>
      <label>Sorted batches</label>
      <description>Advanced: fill a kept surface in sorted batches of points, which is slower.</description>
      <default>false</default>
    </boolean>
    <image>
      <name>intensity</name>
      <longflag>intensity</longflag>
      <label>Intensity image</label>
      <description>An image whose mean over each element is kept.</description>
      <channel>input</channel>
    </image>
  </parameters>
</executable>
