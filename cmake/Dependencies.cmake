# Everything comes from the distribution: deploy/install-packages lists the packages.
find_package(PkgConfig REQUIRED)
pkg_check_modules(ZMQ REQUIRED IMPORTED_TARGET libzmq)
pkg_check_modules(PROTOBUF_C REQUIRED IMPORTED_TARGET libprotobuf-c)
pkg_check_modules(YAML REQUIRED IMPORTED_TARGET yaml-0.1)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET sqlite3)
pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET libmicrohttpd)
pkg_check_modules(SYSTEMD REQUIRED IMPORTED_TARGET libsystemd)
find_package(Threads REQUIRED)
find_library(CSV_LIBRARY csv REQUIRED)
find_library(LAPACKE_LIBRARY lapacke REQUIRED)
find_program(PROTOC_C protoc-c REQUIRED)
find_program(LOWDOWN lowdown) # for the man pages

# A threaded BLAS only costs time at our sizes. Linking the serial build by its path keeps it, whichever
# one the system's alternatives select.
find_library(OPENBLAS_LIBRARY openblas REQUIRED HINTS /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/openblas-serial)
