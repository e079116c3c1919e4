cmake_minimum_required(VERSION 3.18)
project(print-angles LANGUAGES CXX C)

set(ENABLE_TESTING OFF CACHE BOOL "")
find_package(Gnuradio 3.10 REQUIRED)
find_package(gnuradio-hrf REQUIRED)
add_executable(print-angles print_angles.cc)
target_link_libraries(print-angles gnuradio::gnuradio-hrf)
