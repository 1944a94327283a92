set(generated ${PROJECT_BINARY_DIR}/generated)
configure_file(include/fusion/version.h.in ${generated}/fusion/version.h)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)

add_custom_command(
  OUTPUT ${generated}/fusion.pb-c.c ${generated}/fusion.pb-c.h
  COMMAND ${PROTOC_C} --c_out=${generated} --proto_path=${PROJECT_SOURCE_DIR}/proto fusion.proto
  DEPENDS ${PROJECT_SOURCE_DIR}/proto/fusion.proto)
set_source_files_properties(${generated}/fusion.pb-c.c PROPERTIES COMPILE_OPTIONS -w)

add_library(fusion STATIC ${sources} ${generated}/fusion.pb-c.c)
target_include_directories(fusion PUBLIC include .)
target_include_directories(fusion SYSTEM PUBLIC ${generated})
target_link_libraries(fusion PUBLIC PkgConfig::ZMQ PkgConfig::PROTOBUF_C PkgConfig::YAML PkgConfig::JANSSON
                                    PkgConfig::SQLITE PkgConfig::MICROHTTPD PkgConfig::SYSTEMD Threads::Threads
                                    ${CSV_LIBRARY} ${LAPACKE_LIBRARY} ${OPENBLAS_LIBRARY} m)

# ISO C mode would leave out the fused multiply-adds.
file(GLOB kernel_sources CONFIGURE_DEPENDS linalg/kernels_*.c)
set_source_files_properties(${kernel_sources} PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
target_compile_options(fusion PRIVATE -fno-math-errno)

# The shared library takes from these objects what api/ needs. With their symbols hidden, only FUSION_API is exported,
# and the programs' calls stay direct.
set_target_properties(fusion PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
if(FUSION_INSTALLS)
  file(GLOB api_sources CONFIGURE_DEPENDS api/*.c)
  add_library(fusion_shared SHARED ${api_sources})
  target_link_libraries(fusion_shared PRIVATE fusion)
  target_link_options(fusion_shared PRIVATE LINKER:--no-undefined)
  set_target_properties(fusion_shared PROPERTIES OUTPUT_NAME fusion EXPORT_NAME fusion C_VISIBILITY_PRESET hidden
                                                 VERSION ${PROJECT_VERSION} SOVERSION 0)
endif()
