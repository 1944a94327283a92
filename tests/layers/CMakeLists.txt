# Instrumentation adds calls and globals of its own.
if(NOT FUSION_SANITIZE AND NOT FUSION_FUZZ)
  find_program(SYSTEM_PYTHON python3 HINTS /usr/bin)
  add_test(NAME test_layers COMMAND ${SYSTEM_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_layers.py --verbose)
  set_tests_properties(test_layers PROPERTIES LABELS unit TIMEOUT 300 ENVIRONMENT
                       "BUILD=${PROJECT_BINARY_DIR};CC=${CMAKE_C_COMPILER};NM=${CMAKE_NM}")
endif()
