# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_chanest NO_EXTRAS ${sources})
target_link_libraries(_chanest PRIVATE gnuradio-chanest Eigen3::Eigen ${CMAKE_DL_LIBS})
if(CHANEST_BLOCKS)
  file(GLOB sources CONFIGURE_DEPENDS bindings/blocks/*.cc)
  target_sources(_chanest PRIVATE ${sources})
  target_compile_definitions(_chanest PRIVATE CHANEST_BLOCKS ${CHANEST_PYBIND11_DEFINITIONS})
endif()
# Bindings hold no hot loops, and -O1 halves their compile time.
target_compile_options(_chanest PRIVATE -Wall -O1 $<$<CXX_COMPILER_ID:GNU>:-Wno-psabi>)

# The build tree holds an importable gnuradio/chanest, made of links to the sources.
set(staged ${PROJECT_BINARY_DIR}/site/gnuradio/chanest)
set_target_properties(_chanest PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged})
file(MAKE_DIRECTORY ${staged})
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/chanest chanest/*)
list(REMOVE_ITEM entries __pycache__)
foreach(entry IN LISTS entries)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/chanest/${entry} ${staged}/${entry} SYMBOLIC)
endforeach()

# It is laid out like an installed prefix in the other ways that the package relies on.
set(PYTHON_DIR_FROM_BIN ../site)
set(PYTHON_EXECUTABLE "/usr/bin/env python3") # ./run puts its virtual environment first on PATH
configure_file(${PROJECT_SOURCE_DIR}/apps/chanest.in ${PROJECT_BINARY_DIR}/bin/chanest @ONLY)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/gnuradio/grc
                    ${PROJECT_BINARY_DIR}/share/gnuradio/examples)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/grc ${PROJECT_BINARY_DIR}/share/gnuradio/grc/blocks SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/apps
     ${PROJECT_BINARY_DIR}/share/gnuradio/examples/chanest SYMBOLIC)
