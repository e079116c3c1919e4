# The folders that work on every sample keep the build type's full optimisation.
file(GLOB stream_sources CONFIGURE_DEPENDS kernels/ofdm/*.cc kernels/covariance/*.cc
    kernels/sync/*.cc kernels/impairments/*.cc kernels/stream/*.cc)
file(GLOB_RECURSE estimation_sources CONFIGURE_DEPENDS kernels/*.cc)
list(REMOVE_ITEM estimation_sources ${stream_sources})
file(GLOB_RECURSE block_sources CONFIGURE_DEPENDS blocks/*.cc)

# Parsing headers takes most of a build, so each folder compiles as one file. Names in anonymous
# namespaces must therefore differ within a folder.
foreach(source IN LISTS stream_sources estimation_sources block_sources)
    string(REGEX MATCH "(kernels/)?[a-z]+/[a-z_]+\\.cc$" folder "${source}")
    string(REGEX REPLACE "^(kernels/)?([a-z]+)/.*" "\\2" folder "${folder}")
    set_source_files_properties("${source}" PROPERTIES UNITY_GROUP "${folder}")
endforeach()

add_library(hrf-common INTERFACE)
target_include_directories(hrf-common INTERFACE . ../include)
target_compile_definitions(hrf-common INTERFACE gnuradio_hrf_EXPORTS)
# Checking each complex product for NaN would cost more than the product.
target_compile_options(hrf-common INTERFACE -fno-math-errno -ffp-contract=fast
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range -fno-semantic-interposition>
    $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>) # it takes a folder's files for headers
target_link_libraries(hrf-common INTERFACE Eigen3::Eigen)

add_library(hrf-estimation OBJECT ${estimation_sources})
target_link_libraries(hrf-estimation PRIVATE hrf-common Volk::volk)
target_include_directories(hrf-estimation PRIVATE
    $<TARGET_PROPERTY:gnuradio::gnuradio-runtime,INTERFACE_INCLUDE_DIRECTORIES>)
target_precompile_headers(hrf-estimation PRIVATE <Eigen/Core>)
# The hot loops are vectorised on their own; the rest compiles far faster at this level.
target_compile_options(hrf-estimation PRIVATE $<$<CONFIG:Release>:-O2 -ftree-vectorize>)

add_library(hrf-stream OBJECT ${stream_sources})
target_link_libraries(hrf-stream PRIVATE hrf-common gnuradio::gnuradio-fft)

add_library(hrf-blocks OBJECT ${block_sources})
target_link_libraries(hrf-blocks PRIVATE hrf-common gnuradio::gnuradio-blocks)
target_precompile_headers(hrf-blocks PRIVATE <gnuradio/block.h>)
target_compile_options(hrf-blocks PRIVATE $<$<CONFIG:Release>:-O2>)

set_target_properties(hrf-estimation hrf-stream hrf-blocks PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)

# The bindings call the kernels, which the shared library does not export, so they link these too.
add_library(hrf-objects INTERFACE)
target_sources(hrf-objects INTERFACE
    $<TARGET_OBJECTS:hrf-estimation> $<TARGET_OBJECTS:hrf-stream> $<TARGET_OBJECTS:hrf-blocks>)
target_link_libraries(hrf-objects INTERFACE
    hrf-common gnuradio::gnuradio-blocks gnuradio::gnuradio-fft fftw3f)

if(NOT SKBUILD)
    add_library(gnuradio-hrf SHARED)
    target_include_directories(gnuradio-hrf INTERFACE
        $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    target_link_libraries(gnuradio-hrf
        PUBLIC gnuradio::gnuradio-runtime PRIVATE $<BUILD_INTERFACE:hrf-objects>)
    target_link_options(gnuradio-hrf PRIVATE
        $<$<PLATFORM_ID:Linux>:LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/private.map>)
    target_compile_features(gnuradio-hrf PUBLIC cxx_std_17)
    set_target_properties(gnuradio-hrf PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
    install(TARGETS gnuradio-hrf EXPORT gnuradio-hrf DESTINATION "${CMAKE_INSTALL_LIBDIR}")
    install(EXPORT gnuradio-hrf NAMESPACE gnuradio:: FILE gnuradio-hrfConfig.cmake
            DESTINATION "${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-hrf")
    install(DIRECTORY ../include/ DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
endif()
