# SPDX-License-Identifier: GPL-3.0-or-later
# Another project that uses an installed gr-chanest.
cmake_minimum_required(VERSION 3.18)
project(consumer CXX C)
find_package(gnuradio-chanest 1 REQUIRED)
add_executable(consumer consumer.cc)
target_link_libraries(consumer gnuradio::gnuradio-chanest)
