# SPDX-License-Identifier: GPL-3.0-or-later
# What goes where, for `cmake --install`, the .deb and the wheel. Installed files find each
# other by relative paths, so a prefix works wherever it is.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

if(APPLE)
  set(origin @loader_path)
else()
  set(origin $ORIGIN)
endif()

if(SKBUILD)
  set(package_dir gnuradio/chanest)
  set(share_dir ${SKBUILD_DATA_DIR}/share)
  set_target_properties(_chanest PROPERTIES INSTALL_RPATH "${origin}")
  install(FILES $<TARGET_FILE:gnuradio-chanest> DESTINATION ${package_dir}
          RENAME $<TARGET_SONAME_FILE_NAME:gnuradio-chanest>)
else()
  execute_process(
    COMMAND ${PYTHON_EXECUTABLE} -c "import site, sys
folder = site.getsitepackages()[-1].rpartition('/')[2]
debian_usr = folder == 'dist-packages' and sys.argv[1] == '/usr'
version = '3' if debian_usr else '%d.%d' % sys.version_info[:2]
print(f'lib/python{version}/{folder}', end='')" ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE python_dir)
  set(CHANEST_PYTHON_DIR "" CACHE STRING "Python's package folder, relative to the prefix")
  if(CHANEST_PYTHON_DIR)
    set(python_dir ${CHANEST_PYTHON_DIR})
  endif()
  set(package_dir ${python_dir}/gnuradio/chanest)
  set(share_dir ${CMAKE_INSTALL_DATADIR})

  file(RELATIVE_PATH to_library /${package_dir} /${CMAKE_INSTALL_LIBDIR})
  set_target_properties(_chanest PROPERTIES INSTALL_RPATH "${origin}/${to_library}")

  file(RELATIVE_PATH PYTHON_DIR_FROM_BIN /${CMAKE_INSTALL_BINDIR} /${python_dir})
  configure_file(apps/chanest.in ${PROJECT_BINARY_DIR}/launcher/chanest @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/launcher/chanest TYPE BIN)

  set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-chanest)
  install(TARGETS gnuradio-chanest EXPORT targets)
  install(DIRECTORY include/gnuradio TYPE INCLUDE)
  install(EXPORT targets NAMESPACE gnuradio:: FILE gnuradio-chanestTargets.cmake
          DESTINATION ${config_dir})
  write_basic_package_version_file(gnuradio-chanestConfigVersion.cmake
                                   COMPATIBILITY SameMajorVersion)
  install(FILES cmake/gnuradio-chanestConfig.cmake
                ${PROJECT_BINARY_DIR}/gnuradio-chanestConfigVersion.cmake
          DESTINATION ${config_dir})
  install(FILES MANIFEST.yml RENAME MANIFEST-${PROJECT_VERSION}.yml
          DESTINATION ${share_dir}/gnuradio/manifests/chanest)
  include(cmake/Uninstall.cmake)
endif()

install(TARGETS _chanest DESTINATION ${package_dir})
install(DIRECTORY python/chanest/ DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${share_dir}/gnuradio/grc/blocks)
install(DIRECTORY apps/ DESTINATION ${share_dir}/gnuradio/examples/chanest USE_SOURCE_PERMISSIONS
        PATTERN __pycache__ EXCLUDE PATTERN chanest.in EXCLUDE)
install(DIRECTORY docs DESTINATION ${share_dir}/doc/gr-chanest)
install(FILES README.md LICENSE DESTINATION ${share_dir}/doc/gr-chanest)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_PACKAGE_CONTACT "The gr-chanest developers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "gnuradio, python3-matplotlib, python3-numpy, python3-scipy, python3-tqdm, python3-zmq")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3-distributed")
include(CPack)
