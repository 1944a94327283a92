# The Debian packages. deploy/build-packages builds them, and sets their contact and release.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "fusiond maintainers" CACHE STRING "The packages' Maintainer")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "sensor fusion over a network")
set(CPACK_SET_DESTDIR ON) # so that the templates get the real prefix
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_COMPRESSION_TYPE xz)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_ENABLE_COMPONENT_DEPENDS ON)

# dpkg-shlibdeps would accept any OpenBLAS.
set(blas libopenblas0-serial)

# `units` is a pattern for the package's services.
function(add_maintainer_scripts component package units)
  foreach(script postinst prerm postrm)
    set(made ${PROJECT_BINARY_DIR}/debian/${package}/${script})
    configure_file(deploy/debian/${script}.in ${made} @ONLY)
    list(APPEND scripts ${made})
  endforeach()
  set(CPACK_DEBIAN_${component}_PACKAGE_CONTROL_EXTRA ${scripts} PARENT_SCOPE)
endfunction()

set(CPACK_DEBIAN_NODE_PACKAGE_NAME fusion-node)
set(CPACK_DEBIAN_NODE_DESCRIPTION "The node, for a sensor's host. It reads the sensor, runs a local Kalman
filter, and reports to fusiond.")
set(CPACK_DEBIAN_NODE_PACKAGE_DEPENDS "${blas}, systemd | systemd-sysusers, systemd | systemd-tmpfiles")
add_maintainer_scripts(NODE fusion-node "fusion-node@*.service")

set(CPACK_DEBIAN_DAEMON_PACKAGE_NAME fusiond)
set(CPACK_DEBIAN_DAEMON_DESCRIPTION "The daemon, which fuses the nodes' reports and publishes the estimate, with
fusionctl, the manual and the examples.")
set(CPACK_DEBIAN_DAEMON_PACKAGE_DEPENDS ${blas})
set(CPACK_COMPONENT_DAEMON_DEPENDS node) # for the user and the folders, and for `fusionctl run`
add_maintainer_scripts(DAEMON fusiond fusiond.service)

set(CPACK_DEBIAN_LIBRARY_PACKAGE_NAME libfusion0)
set(CPACK_DEBIAN_LIBRARY_DESCRIPTION "The shared library, which runs a sensor's node inside another program.")
set(CPACK_DEBIAN_LIBRARY_PACKAGE_SECTION libs)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_DEPENDS ${blas})

set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_NAME libfusion-dev)
set(CPACK_DEBIAN_DEVELOPMENT_DESCRIPTION "The library's headers, pkg-config file and CMake package, and an example.")
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_SHLIBDEPS OFF)
set(CPACK_COMPONENT_DEVELOPMENT_DEPENDS library)

include(CPack)
