foreach(name accuracy cpu)
  add_executable(figures_${name} ${name}.c trial.c)
  target_link_libraries(figures_${name} PRIVATE test_support)
  target_compile_definitions(figures_${name} PRIVATE EXAMPLES_DIR="${PROJECT_SOURCE_DIR}/examples")
  set_target_properties(figures_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endforeach()

add_test(NAME figures COMMAND figures_accuracy)
set_tests_properties(figures PROPERTIES LABELS figures TIMEOUT 600)
