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

# GNU Radio belongs to the system's Python, whatever comes first on PATH.
if(NOT PYTHON_EXECUTABLE AND EXISTS /usr/bin/python3)
  set(PYTHON_EXECUTABLE /usr/bin/python3 CACHE FILEPATH "The Python that imports GNU Radio")
endif()

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter analog digital fec)
find_package(Eigen3 3.3 REQUIRED NO_MODULE)
find_library(FFTW3F_LIBRARY fftw3f REQUIRED)
include(cmake/MatchingPybind11.cmake)

add_subdirectory(lib)
add_subdirectory(python)
include(cmake/Install.cmake)
