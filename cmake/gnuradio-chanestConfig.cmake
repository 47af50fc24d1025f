# SPDX-License-Identifier: GPL-3.0-or-later
# find_package(gnuradio-chanest) gives the target gnuradio::gnuradio-chanest.
include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10 COMPONENTS blocks fft filter analog digital)
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-chanestTargets.cmake")
