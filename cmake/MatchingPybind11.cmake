# SPDX-License-Identifier: GPL-3.0-or-later
# Finds a pybind11 that shares its type registry with GNU Radio's bindings. Any other one
# builds, and then fails at import with "unknown base type".

# Look beside GNU Radio first, so that a pybind11 from pip or conda does not win.
get_filename_component(gnuradio_prefix "${Gnuradio_DIR}" ABSOLUTE)
string(REGEX REPLACE "/lib[^/]*(/[^/]+)?/cmake/gnuradio$" "" gnuradio_prefix "${gnuradio_prefix}")
find_package(pybind11 CONFIG QUIET PATHS "${gnuradio_prefix}" NO_DEFAULT_PATH)
find_package(pybind11 CONFIG REQUIRED)

# Both sides name their registry in a string that holds the ABI's version.
file(GLOB gnuradio_bindings
  "${gnuradio_prefix}/lib*/python3*/*-packages/gnuradio/gr/gr_python*.so")
if(NOT gnuradio_bindings)
  message(WARNING "GNU Radio's bindings are not under ${gnuradio_prefix}, so pybind11 "
                  "${pybind11_VERSION} cannot be checked against them.")
  return()
endif()
list(GET gnuradio_bindings 0 gnuradio_bindings)
file(STRINGS "${gnuradio_bindings}" wanted REGEX "__pybind11_internals_v" LIMIT_COUNT 1)
string(REGEX MATCH "__pybind11_internals_v[A-Za-z0-9_]+" wanted "${wanted}")

set(probe "${PROJECT_BINARY_DIR}/pybind11_abi.cc")
file(WRITE "${probe}" "#include <pybind11/pybind11.h>\nregistry: PYBIND11_INTERNALS_ID\n")
list(TRANSFORM pybind11_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE probe_flags)

# conda's GNU Radio leaves the compiler out of that name.
foreach(definitions IN ITEMS "PYBIND11_COMPILER_TYPE=\"\";PYBIND11_BUILD_ABI=\"\"" "")
  list(TRANSFORM definitions PREPEND -D OUTPUT_VARIABLE define_flags)
  execute_process(COMMAND "${CMAKE_CXX_COMPILER}" -E -P ${probe_flags} ${define_flags} "${probe}"
                  OUTPUT_VARIABLE found)
  string(REGEX MATCH "registry: [^\n]*" found "${found}")
  string(REGEX REPLACE "registry:|[\" ]" "" found "${found}")
  if(found STREQUAL wanted)
    set(CHANEST_PYBIND11_DEFINITIONS ${definitions})
    return()
  endif()
endforeach()

message(FATAL_ERROR
  "pybind11 ${pybind11_VERSION} in ${pybind11_DIR} does not match GNU Radio's: its ABI is "
  "'${found}', and GNU Radio's is '${wanted}'. Use the pybind11 and the compiler that GNU Radio "
  "was built with (on Debian and Ubuntu, pybind11-dev and g++), and name that pybind11 with "
  "-Dpybind11_DIR in a new build folder.")
