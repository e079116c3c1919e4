file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_link_libraries(_native PRIVATE hrf-objects)
target_compile_options(_native PRIVATE $<$<CONFIG:Release>:-O1>) # glue: build time matters more
set_source_files_properties(bindings/blocks.cc bindings/config.cc PROPERTIES COMPILE_OPTIONS -O0)

if(HRF_IN_PLACE)
    set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
endif()

install(TARGETS _native DESTINATION "${HRF_PYTHON_DIR}")
install(DIRECTORY ./ DESTINATION "${HRF_PYTHON_DIR}" FILES_MATCHING
        PATTERN "*.py" PATTERN "*.toml" PATTERN "py.typed"
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
