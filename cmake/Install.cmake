# What `cmake --install` installs. Each component is one Debian package.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(deploy ${PROJECT_SOURCE_DIR}/deploy)
set(shared_data ${CMAKE_INSTALL_DATADIR}/fusiond)

# The one RUNPATH that stays is the serial OpenBLAS's folder.
set_target_properties(fusion-node fusiond fusionctl fusion_shared PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)

# Fills in a template once it is installed, since `cmake --install --prefix` can still change the prefix.
function(install_template template folder component)
  get_filename_component(name ${template} NAME_WLE)
  install(FILES ${template} DESTINATION ${folder} RENAME ${name} COMPONENT ${component})
  install(CODE "
    get_filename_component(base \"\${CMAKE_INSTALL_PREFIX}/\" ABSOLUTE)
    get_filename_component(bindir \"${CMAKE_INSTALL_BINDIR}\" ABSOLUTE BASE_DIR \"\${base}\")
    get_filename_component(libdir \"${CMAKE_INSTALL_LIBDIR}\" ABSOLUTE BASE_DIR \"\${base}\")
    get_filename_component(includedir \"${CMAKE_INSTALL_INCLUDEDIR}\" ABSOLUTE BASE_DIR \"\${base}\")
    get_filename_component(installed \"${folder}/${name}\" ABSOLUTE BASE_DIR \"\${base}\")
    set(version ${PROJECT_VERSION})
    file(READ \"${deploy}/systemd/confinement.conf\" confinement)
    configure_file(\"\$ENV{DESTDIR}\${installed}\" \"\$ENV{DESTDIR}\${installed}\" @ONLY)"
    COMPONENT ${component})
endfunction()

# `source` is the program whose --help the page holds, or a page of docs/.
function(install_man_page page source component)
  if(NOT LOWDOWN OR CMAKE_CROSSCOMPILING)
    message(STATUS "Leaving out the man page ${page}, which needs lowdown and a native build")
    return()
  endif()
  set(output ${PROJECT_BINARY_DIR}/${page}.gz)
  set(path ${source})
  if(TARGET ${source})
    set(path $<TARGET_FILE:${source}>)
  endif()
  add_custom_command(
    OUTPUT ${output}
    COMMAND ${deploy}/man/make ${page} ${path} ${PROJECT_VERSION} ${output}
    DEPENDS ${source} ${deploy}/man/${page}.md ${deploy}/man/make ${deploy}/man/from-help.awk
            ${deploy}/man/from-docs.awk
    VERBATIM)
  add_custom_target(man-${page} ALL DEPENDS ${output})
  string(REGEX MATCH "[0-9]$" section ${page})
  install(FILES ${output} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section} COMPONENT ${component})
endfunction()

function(install_program name section component)
  install(TARGETS ${name} RUNTIME COMPONENT ${component})
  install(FILES ${deploy}/completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
          RENAME ${name} COMPONENT ${component})
  install_man_page(${name}.${section} ${name} ${component})
endfunction()

# All that a sensor's host needs. systemd looks in lib/, whatever the architecture's library folder is.
install_program(fusion-node 8 node)
install_man_page(fusion-system.yaml.5 ${PROJECT_SOURCE_DIR}/docs/configuration.md node)
install_template(${deploy}/systemd/fusion-node@.service.in lib/systemd/system node)
install(FILES ${deploy}/systemd/sysusers.conf DESTINATION lib/sysusers.d RENAME fusiond.conf COMPONENT node)
install(FILES ${deploy}/systemd/tmpfiles.conf DESTINATION lib/tmpfiles.d RENAME fusiond.conf COMPONENT node)

install_program(fusiond 8 daemon)
install_program(fusionctl 1 daemon)
install_template(${deploy}/systemd/fusiond.service.in lib/systemd/system daemon)
install(FILES proto/fusion.proto ${deploy}/logrotate.conf DESTINATION ${shared_data} COMPONENT daemon)
install(DIRECTORY ${deploy}/prometheus DESTINATION ${shared_data} COMPONENT daemon PATTERN *-test.yml EXCLUDE)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT daemon OPTIONAL)
install(DIRECTORY docs examples DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT daemon
        REGEX "/(\\.gitignore|__pycache__|build|embedded-node|fusion_pb2\\.py|simulated\\.yaml|[^/]*\\.csv)$" EXCLUDE)

install(TARGETS fusion_shared EXPORT fusion
        LIBRARY COMPONENT library NAMELINK_COMPONENT development
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

install(DIRECTORY lib/include/fusion ${PROJECT_BINARY_DIR}/generated/fusion TYPE INCLUDE COMPONENT development
        FILES_MATCHING PATTERN *.h)
install_template(${PROJECT_SOURCE_DIR}/cmake/fusion.pc.in ${CMAKE_INSTALL_LIBDIR}/pkgconfig development)
install(EXPORT fusion FILE fusion-targets.cmake NAMESPACE fusion:: DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/fusion
        COMPONENT development)
write_basic_package_version_file(fusion-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/fusion-config.cmake ${PROJECT_BINARY_DIR}/fusion-config-version.cmake
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/fusion COMPONENT development)
install(DIRECTORY examples/embedded-node DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples COMPONENT development
        REGEX "/(build|embedded-node/embedded-node)$" EXCLUDE)
