cmake_minimum_required(VERSION 3.18)
project(mishap VERSION 0.1.0 LANGUAGES C DESCRIPTION "A fault-injecting test harness for Linux")

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" top_level)
option(MISHAP_TARGETS "Build the example targets and their models" ${top_level})
option(MISHAP_TESTS "Build the tests" OFF)
option(MISHAP_STRICT "Treat warnings in the source as errors" OFF)
option(MISHAP_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(top_level AND NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "The kind of build" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_compile_definitions(_GNU_SOURCE)

set(MISHAP_WARNINGS -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes)
if(MISHAP_STRICT)
    list(APPEND MISHAP_WARNINGS -Werror)
endif()

# Linked by everything that is sanitized; fixture programs are not.
add_library(mishap_sanitizers INTERFACE)
if(MISHAP_SANITIZE)
    set(sanitize -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
    target_compile_options(mishap_sanitizers INTERFACE ${sanitize})
    target_link_options(mishap_sanitizers INTERFACE ${sanitize})
endif()

find_package(PkgConfig REQUIRED)
pkg_check_modules(DEPENDENCIES REQUIRED IMPORTED_TARGET
    libunwind-generic libelf libdw libseccomp jansson libxxhash)
# libunwind.so itself defines _Unwind_*: linked directly, it would take over C++ exceptions.
get_target_property(libraries PkgConfig::DEPENDENCIES INTERFACE_LINK_LIBRARIES)
list(FILTER libraries EXCLUDE REGEX "/libunwind\\.so$")
set_target_properties(PkgConfig::DEPENDENCIES PROPERTIES INTERFACE_LINK_LIBRARIES "${libraries}")

# Everything but main(), for the library, the command and the unit tests.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS inject/*.c harness/*.c)
list(FILTER core_sources EXCLUDE REGEX "/harness/cli/main\\.c$|/inject/agent/")
add_library(mishap_core STATIC ${core_sources})
set_target_properties(mishap_core PROPERTIES
    POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
target_include_directories(mishap_core PUBLIC ${PROJECT_SOURCE_DIR} include)
target_compile_options(mishap_core PRIVATE ${MISHAP_WARNINGS})
target_compile_definitions(mishap_core PUBLIC MISHAP_VERSION="${PROJECT_VERSION}")
target_link_libraries(mishap_core PUBLIC
    PkgConfig::DEPENDENCIES mishap_sanitizers iberty pthread ${CMAKE_DL_LIBS})

if(MISHAP_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
