# SPDX-License-Identifier: GPL-3.0-or-later
# The target `uninstall`, which runs this file as a script. It removes what the last
# `cmake --install` of this build folder listed, and honours DESTDIR.
if(NOT CMAKE_SCRIPT_MODE_FILE)
  if(NOT TARGET uninstall)
    add_custom_target(uninstall VERBATIM COMMAND ${CMAKE_COMMAND}
      -DMANIFEST=${CMAKE_BINARY_DIR}/install_manifest.txt -P ${CMAKE_CURRENT_LIST_FILE})
  endif()
  return()
endif()

cmake_minimum_required(VERSION 3.18)
if(NOT EXISTS "${MANIFEST}")
  message(FATAL_ERROR "Nothing was installed from this build folder: there is no ${MANIFEST}")
endif()
file(READ "${MANIFEST}" files) # file(STRINGS) would cut a path at a byte that is not ASCII
string(REGEX MATCHALL "[^\n]+" files "${files}")
list(TRANSFORM files PREPEND "$ENV{DESTDIR}")

# Folders that other programs share stay, even if they are empty.
set(own_folder "/((gnuradio|examples|manifests)/chanest|doc/gr-chanest|cmake/gnuradio-chanest)(/|$)")

foreach(path IN LISTS files)
  get_filename_component(folder "${path}" DIRECTORY)
  if(path MATCHES "([^/]+)\\.py$")
    # Python's caches would keep the folder, which would then import as an empty package.
    file(GLOB caches "${folder}/__pycache__/${CMAKE_MATCH_1}.*.pyc")
    list(APPEND path ${caches})
    string(APPEND folder /__pycache__)
  endif()
  foreach(file IN LISTS path)
    file(REMOVE "${file}")
    if(EXISTS "${file}" OR IS_SYMLINK "${file}")
      message(FATAL_ERROR "${file} cannot be removed. Was it installed with sudo?")
    endif()
  endforeach()
  while(folder MATCHES "${own_folder}")
    list(APPEND folders "${folder}")
    get_filename_component(folder "${folder}" DIRECTORY)
  endwhile()
endforeach()

list(REMOVE_DUPLICATES folders)
list(SORT folders ORDER DESCENDING) # each before its parent
execute_process(COMMAND rmdir ${folders} ERROR_QUIET) # one that holds a user's file stays
list(LENGTH files count)
message(STATUS "Uninstalled ${count} files")
