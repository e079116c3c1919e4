file(GLOB stream_sources CONFIGURE_DEPENDS kernels/stream/*.cc)
file(GLOB estimation_sources CONFIGURE_DEPENDS kernels/math/*.cc kernels/estimation/*.cc
    kernels/pilots/*.cc kernels/tracking/*.cc)
file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc)

add_library(hrf-common INTERFACE)
target_include_directories(hrf-common INTERFACE . ../include)
# Checking each complex product for NaN would cost more than the product.
target_compile_options(hrf-common INTERFACE -fno-math-errno -ffp-contract=fast
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range -fno-semantic-interposition>)
target_link_libraries(hrf-common INTERFACE Eigen3::Eigen)

add_library(hrf-estimation OBJECT ${estimation_sources})
target_link_libraries(hrf-estimation PRIVATE hrf-common Volk::volk)
target_precompile_headers(hrf-estimation PRIVATE <Eigen/Core>)
# The hot loops are vectorised on their own; the rest compiles far faster at this level.
target_compile_options(hrf-estimation PRIVATE $<$<CONFIG:Release>:-O2 -ftree-vectorize>)

add_library(gnuradio-hrf SHARED ${stream_sources} ${block_sources} $<TARGET_OBJECTS:hrf-estimation>)
set_target_properties(gnuradio-hrf PROPERTIES DEFINE_SYMBOL gnuradio_hrf_EXPORTS)
target_include_directories(gnuradio-hrf INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-hrf
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE $<BUILD_INTERFACE:hrf-common> gnuradio::gnuradio-fft fftw3f)

if(SKBUILD)
    install(TARGETS gnuradio-hrf DESTINATION "${HRF_PYTHON_DIR}")
else()
    set_target_properties(gnuradio-hrf PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
    install(TARGETS gnuradio-hrf EXPORT gnuradio-hrf DESTINATION "${CMAKE_INSTALL_LIBDIR}")
    install(EXPORT gnuradio-hrf NAMESPACE gnuradio:: FILE gnuradio-hrfConfig.cmake
            DESTINATION "${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-hrf")
    install(DIRECTORY ../include/ DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
endif()
