# find_package(fusion) gives the target fusion::fusion.
include("${CMAKE_CURRENT_LIST_DIR}/fusion-targets.cmake")
