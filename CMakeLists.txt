# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)

file(STRINGS python/chanest/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(gr-chanest VERSION ${version} LANGUAGES CXX C
  DESCRIPTION "Channel and carrier estimators for OFDM links that move")

option(CHANEST_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# Most compile time goes into GNU Radio's, Eigen's and pybind11's headers. Sources are compiled
# eight at a time, so that those are read less often.
set(CMAKE_UNITY_BUILD ON CACHE BOOL "Compile several sources as one")

if(CHANEST_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O1 -g1
                      -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

# GNU Radio belongs to one Python, which need not come first on PATH: that of an active conda
# environment that has it, else the system's, else Homebrew's or the like.
if(NOT PYTHON_EXECUTABLE)
  if(DEFINED ENV{CONDA_PREFIX})
    set(conda_python "$ENV{CONDA_PREFIX}/bin/python")
  endif()
  foreach(candidate IN ITEMS ${conda_python} /usr/bin/python3 python3)
    execute_process(COMMAND "${candidate}" -c "import sys, gnuradio.gr; print(sys.executable, end='')"
                    RESULT_VARIABLE failed OUTPUT_VARIABLE executable ERROR_QUIET)
    if(NOT failed)
      set(PYTHON_EXECUTABLE "${executable}" CACHE FILEPATH "The Python that imports GNU Radio")
      break()
    endif()
  endforeach()
endif()

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter analog digital)
find_package(Eigen3 3.3 REQUIRED NO_MODULE)
find_library(FFTW3F_LIBRARY fftw3f REQUIRED)
include(cmake/MatchingPybind11.cmake)

add_subdirectory(lib)
add_subdirectory(python)
include(cmake/Install.cmake)
