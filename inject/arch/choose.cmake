# Sets `arch_folder` to the folder that is named after the processor, as `uname -m` gives it.
set(arch_folder inject/arch/${CMAKE_SYSTEM_PROCESSOR})
if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
    message(FATAL_ERROR "mishap needs Linux")
elseif(NOT CMAKE_SYSTEM_PROCESSOR OR NOT EXISTS ${PROJECT_SOURCE_DIR}/${arch_folder}/machine.h)
    file(GLOB supported RELATIVE ${CMAKE_CURRENT_LIST_DIR} ${CMAKE_CURRENT_LIST_DIR}/*/machine.h)
    string(REPLACE "/machine.h" "" supported "${supported}")
    message(FATAL_ERROR "mishap does not support the processor '${CMAKE_SYSTEM_PROCESSOR}'\n"
        "  it supports: ${supported}\n  docs/architecture.md says how to add an architecture")
endif()
add_compile_definitions(MISHAP_MACHINE_HEADER="${arch_folder}/machine.h")
include(${PROJECT_SOURCE_DIR}/${arch_folder}/dependencies.cmake)
