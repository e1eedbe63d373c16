# libFuzzer drives these, and tests/unit/fuzz_inputs_test.c replays the kept inputs through them.
file(GLOB fuzzer_sources CONFIGURE_DEPENDS *.c)
add_library(fuzzers STATIC ${fuzzer_sources})
target_link_libraries(fuzzers PUBLIC mishap_core)
target_compile_options(fuzzers PRIVATE ${MISHAP_WARNINGS} -Og -g1)
target_compile_definitions(fuzzers PRIVATE SMALL_LIBRARY="$<TARGET_FILE:mishap_agent>")

if(MISHAP_FUZZ)
    # Clang takes a variable that exists for its cleanup as unused, and warns of more initializers.
    set(quiet -Wno-unused-variable -Wno-missing-field-initializers)
    target_compile_options(mishap_objects PRIVATE -fsanitize=fuzzer-no-link ${quiet}
        -fsanitize-coverage-ignorelist=${CMAKE_CURRENT_SOURCE_DIR}/uninstrumented.txt)
    target_compile_options(fuzzers PRIVATE ${quiet})
    add_executable(fuzz libfuzzer.c)
    target_link_libraries(fuzz PRIVATE fuzzers)
    target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
endif()
