# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB_RECURSE sources CONFIGURE_DEPENDS dsp/*.cc)
add_library(gnuradio-chanest SHARED ${sources})

target_include_directories(gnuradio-chanest
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
         $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
target_compile_features(gnuradio-chanest PUBLIC cxx_std_17)
target_include_directories(gnuradio-chanest PRIVATE ${FFTW_INCLUDE_DIR})
target_link_libraries(gnuradio-chanest PRIVATE ${FFTW3F_LIBRARY} Eigen3::Eigen)

if(CHANEST_BLOCKS)
  file(GLOB sources CONFIGURE_DEPENDS blocks/*.cc)
  target_sources(gnuradio-chanest PRIVATE ${sources})
  target_link_libraries(gnuradio-chanest
    PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-digital
    PRIVATE gnuradio::gnuradio-fft gnuradio::gnuradio-filter)
endif()

# These let loops vectorise. Unlike -ffast-math they keep NaN and infinity detectable.
target_compile_options(gnuradio-chanest PRIVATE
  -Wall -Wextra -fopenmp-simd -fno-math-errno -fno-trapping-math -fno-semantic-interposition
  $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range -Wno-psabi>)
set_target_properties(gnuradio-chanest PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
