cmake_minimum_required(VERSION 3.18)
project(gr-hrf VERSION 0.1.0 LANGUAGES CXX C)

option(HRF_WERROR "Treat compiler warnings as errors" OFF)
option(HRF_IN_PLACE "Build the bindings into python/hrf, to run from the checkout" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

if(SKBUILD)
    set(GR_PYTHON_DIR ".")
endif()
set(ENABLE_TESTING OFF CACHE BOOL "GNU Radio's Boost.Test support, which gr-hrf does not use")
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
# This must be the pybind11 that GNU Radio was built with, or the blocks' base types are unknown.
find_package(pybind11 REQUIRED)
include(GNUInstallDirs)

set(HRF_PYTHON_DIR "${GR_PYTHON_DIR}/gnuradio/hrf")
if(SKBUILD)
    set(HRF_DATA_DIR "${SKBUILD_DATA_DIR}/share")
else()
    set(HRF_DATA_DIR "${CMAKE_INSTALL_DATADIR}")
endif()

add_compile_options(-Wall -Wextra $<$<BOOL:${HRF_WERROR}>:-Werror>)
add_subdirectory(lib)
add_subdirectory(python/hrf)

install(DIRECTORY grc/ DESTINATION "${HRF_DATA_DIR}/gnuradio/grc/blocks")
install(DIRECTORY apps/ DESTINATION "${HRF_DATA_DIR}/gnuradio/examples/hrf"
        FILES_MATCHING PATTERN "*.grc" PATTERN "*.toml")
if(NOT SKBUILD)
    configure_file(apps/hrf.in hrf @ONLY)
    install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/hrf" DESTINATION "${CMAKE_INSTALL_BINDIR}")
endif()
