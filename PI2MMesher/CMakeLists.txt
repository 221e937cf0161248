file(GLOB_RECURSE package_scripts RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS PI2MMesherSlicer/*.py)
slicerMacroBuildScriptedModule(NAME PI2MMesher SCRIPTS PI2MMesher.py ${package_scripts} WITH_GENERIC_TESTS)

add_subdirectory(CLI)

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT PI2MMesher.py)
endif()
