cmake_minimum_required(VERSION 3.20.6...3.28.0 FATAL_ERROR)

project(PI2MMesher)

# The three addresses are for a publisher to fill in; see docs/internals/development.md.
set(EXTENSION_HOMEPAGE "")
set(EXTENSION_ICONURL "")
set(EXTENSION_SCREENSHOTURLS "")
set(EXTENSION_CONTRIBUTORS "The PI2MMesher authors")
set(EXTENSION_DESCRIPTION "Turns a segmentation, a label map or surface models into a tetrahedral mesh for finite element simulation.")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

# Slicer's macro installs only files below the folder that calls it, so the library is listed from here.
file(GLOB_RECURSE library_scripts RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS PI2MMesherLib/*.py)
file(GLOB_RECURSE resources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS PI2MMesherLib/* Resources/*)
list(FILTER resources EXCLUDE REGEX "\\.py$|__pycache__")
slicerMacroBuildScriptedModule(NAME PI2MMesherLib SCRIPTS ${library_scripts} RESOURCES ${resources})

add_subdirectory(PI2MMesher)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
