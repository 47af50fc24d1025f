# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)

file(STRINGS python/chanest/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(gr-chanest VERSION ${version} LANGUAGES NONE
  DESCRIPTION "Channel and carrier estimators for OFDM links that move")

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  message(FATAL_ERROR "gr-chanest needs a C++17 compiler, and none works: apt install g++")
endif()
enable_language(CXX C)

# pip builds for one environment, and the blocks only if that has GNU Radio.
set(has_gnuradio ON)
if(SKBUILD)
  execute_process(COMMAND "${Python_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/tools/pip_metadata.py"
                  OUTPUT_VARIABLE has_gnuradio OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
option(CHANEST_BLOCKS "Build the GNU Radio blocks, and not the NumPy API alone" ${has_gnuradio})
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
if(CHANEST_BLOCKS AND NOT PYTHON_EXECUTABLE)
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

find_package(Eigen3 3.3 QUIET NO_MODULE)
find_path(FFTW_INCLUDE_DIR fftw3.h)
find_library(FFTW3F_LIBRARY fftw3f)
if(NOT Eigen3_FOUND)
  list(APPEND missing "Eigen 3.3 or later (apt install libeigen3-dev)")
endif()
if(NOT FFTW_INCLUDE_DIR OR NOT FFTW3F_LIBRARY)
  list(APPEND missing "FFTW in single precision (apt install libfftw3-dev)")
endif()
if(missing)
  list(JOIN missing " and " missing)
  message(FATAL_ERROR "gr-chanest needs ${missing}.")
endif()

if(CHANEST_BLOCKS)
  find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter analog digital)
  include(cmake/MatchingPybind11.cmake)
else()
  set(PYBIND11_FINDPYTHON ON)
  # An older one, as Debian 12's, compiles and then gives NumPy 2 arrays with a stride of 0.
  execute_process(COMMAND "${Python_EXECUTABLE}" -m pybind11 --cmakedir
                  OUTPUT_VARIABLE pip_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  find_package(pybind11 2.12 CONFIG REQUIRED HINTS "${pip_pybind11}")
endif()

add_subdirectory(lib)
add_subdirectory(python)
include(cmake/Install.cmake)
