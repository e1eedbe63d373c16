cmake_minimum_required(VERSION 3.18)
project(mishap VERSION 0.1.0 LANGUAGES C DESCRIPTION "A fault-injecting test harness for Linux")

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" top_level)
option(MISHAP_TARGETS "Build the example targets and their models" ${top_level})
option(MISHAP_INSTALL "Provide the install rules, the man pages and the package" ${top_level})
option(MISHAP_TESTS "Build the tests" OFF)
option(MISHAP_BENCH "Build the benchmarks" OFF)
option(MISHAP_FUZZ "Build the fuzzer; needs clang and MISHAP_SANITIZE" OFF)
option(MISHAP_STRICT "Treat warnings in the source as errors" OFF)
option(MISHAP_COVERAGE "Build the example targets and their models with --coverage" OFF)
option(MISHAP_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(top_level AND NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "The kind of build" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
if(top_level)
    set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()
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

include(inject/arch/choose.cmake)
include(harness/cli/packaging/dependencies.cmake)

# Preloaded into other people's programs: it needs the C library alone, and relies on tail calls.
file(GLOB agent_sources CONFIGURE_DEPENDS inject/agent/*.c)
add_library(mishap_agent MODULE ${agent_sources})
set_target_properties(mishap_agent PROPERTIES
    PREFIX "" OUTPUT_NAME mishap-agent C_VISIBILITY_PRESET hidden)
target_include_directories(mishap_agent PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(mishap_agent PRIVATE ${MISHAP_WARNINGS} -O2 -fno-builtin -fno-sanitize=all)
target_link_options(mishap_agent PRIVATE -s -fno-sanitize=all LINKER:-z,now)
target_link_libraries(mishap_agent PRIVATE ${CMAKE_DL_LIBS})
set(agent_built ${PROJECT_BINARY_DIR}/mishap-agent.so)
set_source_files_properties(harness/probe/allocation/agent_files.c PROPERTIES
    OBJECT_DEPENDS ${agent_built} COMPILE_DEFINITIONS AGENT_BUILT="${agent_built}")

# The installed command finds the headers and the library by their paths from its own folder.
if(MISHAP_INSTALL)
    include(GNUInstallDirs)
    file(RELATIVE_PATH to_headers "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
    file(RELATIVE_PATH to_library "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
else()
    set(to_headers ../include)
    set(to_library ../lib)
endif()
set_source_files_properties(harness/cli/install.c PROPERTIES
    COMPILE_DEFINITIONS "INSTALLED_HEADERS=\"${to_headers}\";INSTALLED_LIBRARY=\"${to_library}\"")

file(GLOB starter_files CONFIGURE_DEPENDS harness/cli/starter/template/*)
set_source_files_properties(harness/cli/starter/new.c PROPERTIES OBJECT_DEPENDS "${starter_files}"
    COMPILE_DEFINITIONS TEMPLATE_FOLDER="${PROJECT_SOURCE_DIR}/harness/cli/starter/template")

include(harness/report/page/assets.cmake)

# Everything but main(), for the library, the command and the unit tests.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS inject/*.c harness/*.c)
list(FILTER core_sources EXCLUDE REGEX
    "/harness/cli/main\\.c$|/harness/cli/manual/|/inject/agent/|/inject/arch/[^/]+/[^/]+$")
file(GLOB arch_sources CONFIGURE_DEPENDS ${arch_folder}/*.c)
add_library(mishap_objects OBJECT ${core_sources} ${arch_sources})
set_target_properties(mishap_objects PROPERTIES
    POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
target_include_directories(mishap_objects PUBLIC ${PROJECT_SOURCE_DIR} include)
target_compile_options(mishap_objects PRIVATE ${MISHAP_WARNINGS} -fno-semantic-interposition)
target_compile_definitions(mishap_objects PUBLIC MISHAP_VERSION="${PROJECT_VERSION}")
target_link_libraries(mishap_objects PUBLIC
    PkgConfig::MISHAP_DEPENDENCIES mishap_sanitizers iberty pthread ${CMAKE_DL_LIBS})
# Lines without variables, and -Og under the sanitizers, each save a third of the compiler's time.
target_compile_options(mishap_objects PRIVATE
    $<$<CONFIG:RelWithDebInfo>:-g1> $<$<BOOL:${MISHAP_SANITIZE}>:-Og>)
add_dependencies(mishap_objects mishap_agent)
add_library(mishap_core STATIC)
target_link_libraries(mishap_core PUBLIC mishap_objects)

# The library exports the public API alone, so our names cannot clash with a model's.
add_library(mishap_shared SHARED)
add_library(mishap::mishap ALIAS mishap_shared)
set_target_properties(mishap_shared PROPERTIES OUTPUT_NAME mishap SOVERSION 0)
target_include_directories(mishap_shared PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(mishap_shared PRIVATE mishap_objects
    PUBLIC $<BUILD_INTERFACE:mishap_sanitizers>)
# Binding lazily would be done again in every runner.
target_link_options(mishap_shared PUBLIC LINKER:-z,now
    PRIVATE LINKER:-Bsymbolic LINKER:--exclude-libs,libiberty.a)
include(harness/cli/packaging/static.cmake)

add_executable(mishap harness/cli/main.c)
add_executable(mishap::command ALIAS mishap)
target_compile_options(mishap PRIVATE ${MISHAP_WARNINGS})
target_link_libraries(mishap PRIVATE mishap_core)
add_dependencies(mishap mishap_shared)
# `mishap check` finds the headers beside the command.
file(GLOB public_headers RELATIVE ${PROJECT_SOURCE_DIR} include/mishap/*.h)
foreach(header ${public_headers})
    configure_file(${header} ${header} COPYONLY)
endforeach()

if(MISHAP_INSTALL)
    include(harness/cli/packaging/install.cmake)
elseif(NOT top_level)
    # A project that embeds mishap builds only what it uses.
    set_target_properties(mishap mishap_agent mishap_objects mishap_core mishap_shared mishap_static
        PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
if(MISHAP_INSTALL AND top_level)
    include(harness/cli/packaging/debian.cmake)
endif()

if(MISHAP_TARGETS OR MISHAP_TESTS)
    add_subdirectory(targets)
endif()
if(top_level)
    # All that is not a test, for the type check.
    add_custom_target(products DEPENDS mishap)
    if(MISHAP_INSTALL)
        add_dependencies(products mishap_static mishap_manual)
    endif()
    if(TARGET pool_model)
        get_property(examples DIRECTORY targets PROPERTY BUILDSYSTEM_TARGETS)
        add_dependencies(products ${examples})
    endif()
endif()
if(MISHAP_BENCH)
    add_subdirectory(tests/bench)
endif()
if(MISHAP_TESTS OR MISHAP_FUZZ)
    add_subdirectory(tests/fuzz)
endif()
if(MISHAP_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
