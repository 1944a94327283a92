cmake_minimum_required(VERSION 3.16)
project(fusiond VERSION 0.1.0 LANGUAGES C)

option(FUSION_WERROR "Treat warnings as errors" OFF)
option(FUSION_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(FUSION_FUZZ "Build the fuzz targets for libFuzzer; needs clang" OFF)
option(FUSION_BENCH "Build the benchmark; needs Eigen and OpenCV" OFF)
option(FUSION_TESTS "Build the tests" ON)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion -Wstrict-prototypes
                    -Wmissing-prototypes -Wformat=2 -Wvla)
# Messages are cut to their buffers on purpose. The second flag lets clang and clang-tidy pass over the first.
add_compile_options(-Wno-format-truncation -Wno-unknown-warning-option)
add_link_options(LINKER:--as-needed) # a node does not load what only the daemon uses
if(FUSION_WERROR)
  add_compile_options(-Werror)
endif()
if(FUSION_SANITIZE)
  add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_compile_definitions(FUSION_SANITIZED)
  add_link_options(-fsanitize=address,undefined)
endif()
if(FUSION_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# An instrumented build is only for tests.
if(NOT FUSION_SANITIZE AND NOT FUSION_FUZZ)
  set(FUSION_INSTALLS ON)
endif()

include(cmake/Dependencies.cmake)
add_subdirectory(lib)
include(cmake/Embed.cmake)

function(add_program name folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.c)
  add_executable(${name} ${sources})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PRIVATE fusion)
endfunction()
add_program(fusion-node node)
add_program(fusiond daemon)
add_program(fusionctl ctl)

if(FUSION_INSTALLS)
  include(cmake/Install.cmake)
  include(cmake/Packages.cmake)
endif()

if(FUSION_TESTS)
  enable_testing()
  add_subdirectory(tests)
  if(FUSION_INSTALLS)
    add_subdirectory(tests/deploy)
  endif()
endif()
