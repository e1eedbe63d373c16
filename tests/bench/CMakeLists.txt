# The programs that bench.py measures, in build/bench.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)

add_executable(stack_model stack_model.c)
target_compile_options(stack_model PRIVATE ${MISHAP_WARNINGS})
target_link_libraries(stack_model PRIVATE mishap::mishap mishap_sanitizers)

add_executable(fork_wait fork_wait.c)
target_compile_options(fork_wait PRIVATE ${MISHAP_WARNINGS})

add_executable(called_often called_often.c)
target_compile_options(called_often PRIVATE ${MISHAP_WARNINGS} -O2 -g -fcf-protection=none)

enable_language(CXX)
find_package(rapidcheck REQUIRED)
add_executable(stack_rapidcheck stack_rapidcheck.cpp)
target_link_libraries(stack_rapidcheck PRIVATE rapidcheck)
