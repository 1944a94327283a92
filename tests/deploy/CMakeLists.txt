# Built here too, for the compiler's warnings and clang-tidy.
add_executable(embedded-node ${PROJECT_SOURCE_DIR}/examples/embedded-node/main.c)
target_link_libraries(embedded-node PRIVATE fusion)
set_target_properties(embedded-node PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

# Each test_*.py installs this build into a prefix of its own. The distribution's Python is the one with its pyzmq.
find_program(SYSTEM_PYTHON python3 HINTS /usr/bin)
file(GLOB sources CONFIGURE_DEPENDS test_*.py)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_test(NAME ${name} COMMAND ${SYSTEM_PYTHON} -B ${source} --verbose)
  set_tests_properties(${name} PROPERTIES LABELS deploy TIMEOUT 300 ENVIRONMENT BUILD=${PROJECT_BINARY_DIR})
endforeach()
