cmake_minimum_required(VERSION 3.16)
project(embedded-node LANGUAGES C)

find_package(fusion 0.1 REQUIRED)
add_executable(embedded-node main.c)
target_link_libraries(embedded-node PRIVATE fusion::fusion)
