find_program(BROWSER_PYTHON python3 REQUIRED)

function(add_python_test name label)
  add_test(NAME ${name} COMMAND ${BROWSER_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}.py)
  set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT 300 SKIP_RETURN_CODE 77
                                          ENVIRONMENT PROGRAM_DIR=${PROJECT_BINARY_DIR}/bin)
endfunction()

add_python_test(test_report_data system)
if(NOT FUSION_SANITIZE)
  add_python_test(test_pages browser)
endif()
