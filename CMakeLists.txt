# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-chanest VERSION 1.0.0 LANGUAGES CXX C)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# GNU Radio belongs to the system's Python, whatever comes first on PATH.
if(NOT PYTHON_EXECUTABLE AND EXISTS /usr/bin/python3)
  set(PYTHON_EXECUTABLE /usr/bin/python3 CACHE FILEPATH "The Python that imports GNU Radio")
endif()

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter analog digital fec)
find_package(Eigen3 3.3 REQUIRED NO_MODULE)
find_library(FFTW3F_LIBRARY fftw3f REQUIRED)

add_subdirectory(lib)
add_subdirectory(python)
