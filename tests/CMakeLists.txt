pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support_sources})
target_link_libraries(test_support PUBLIC mishap_core PkgConfig::CHECK)
target_compile_definitions(test_support PUBLIC
    SOURCE_DIR="${PROJECT_SOURCE_DIR}" BUILD_DIR="${PROJECT_BINARY_DIR}")

# Each file is a program: tests/unit/text_test.c becomes build/tests/text_test.
file(GLOB test_sources CONFIGURE_DEPENDS unit/*_test.c system/*_test.c)
foreach(source ${test_sources})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(${name} PRIVATE test_support)
    # A system test spends its time in the programs that it starts, so it is compiled the quick way.
    if(source MATCHES "/system/")
        target_compile_options(${name} PRIVATE -O0 -g1)
    else()
        target_compile_options(${name} PRIVATE -Og -g1)
    endif()
    add_test(NAME ${name} COMMAND ${name})
    set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77)
    # A sanitized process is four times as slow to start and fork, so only every third system test
    # runs there, with one row of its table, unless MISHAP_TEST_ALL is set. ./dev test sets
    # MISHAP_TEST_ROTATION, which chooses them, from the commit.
    if(MISHAP_SANITIZE AND source MATCHES "/system/")
        set_tests_properties(${name} PROPERTIES ENVIRONMENT MISHAP_TEST_SAMPLE=1)
    endif()
endforeach()
add_executable(sample_suite fixtures/runner/sample_suite.c)
set_target_properties(sample_suite PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fixtures)
target_link_libraries(sample_suite PRIVATE test_support)
add_dependencies(runner_test sample_suite)
add_library(failing_allocator MODULE fixtures/preloaded/failing_allocator.c)
set_target_properties(failing_allocator PROPERTIES
    PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fixtures)
target_compile_options(failing_allocator PRIVATE -fno-builtin)
add_dependencies(known_bugs_test failing_allocator)
# The C examples of the architecture's page, in one header.
set(page ${PROJECT_SOURCE_DIR}/docs/architecture.md)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page})
execute_process(COMMAND sed -n [[/^```c$/,/^```$/{/^```/!p}]] ${page} OUTPUT_VARIABLE examples)
file(CONFIGURE OUTPUT architecture_examples.h CONTENT "${examples}" @ONLY)
target_include_directories(extension_test SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(pool_test PRIVATE pool)
target_link_libraries(fuzz_inputs_test PRIVATE fuzzers)
# The longest start first, so that none runs alone at the end.
set_tests_properties(install_test teardown_test reuse_test parallel_test sweep_files_test sweep_programs_test
    PROPERTIES COST 100)

add_subdirectory(fixtures)
