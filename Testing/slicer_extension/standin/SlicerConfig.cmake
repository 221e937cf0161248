# Stands in for Slicer's build tree. Like Slicer's macros, these install only what lies below the calling folder.
set(Slicer_USE_FILE ${CMAKE_CURRENT_LIST_FILE})
set(Slicer_EXTENSION_GENERATE_CONFIG ${CMAKE_CURRENT_LIST_FILE})
set(Slicer_EXTENSION_CPACK ${CMAKE_CURRENT_LIST_FILE})

function(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(given "WITH_GENERIC_TESTS" "NAME" "SCRIPTS;RESOURCES" ${ARGN})
  foreach(file ${given_SCRIPTS} ${given_RESOURCES})
    if(NOT file MATCHES "^\\.\\./")
      get_filename_component(folder ${file} DIRECTORY)
      install(FILES ${file} DESTINATION qt-scripted-modules/${folder})
    endif()
  endforeach()
endfunction()

function(SlicerMacroBuildScriptedCLI)
  cmake_parse_arguments(given "" "NAME" "" ${ARGN})
  install(FILES ${given_NAME}.py ${given_NAME}.xml DESTINATION cli-modules)
endfunction()
