# Nothing that is installed holds the prefix, so it can be chosen at install time and moved later.
# The agent is no file of its own: the command and both libraries carry it.
include(CMakePackageConfigHelpers)
set(generated ${PROJECT_BINARY_DIR}/packaging)

set_target_properties(mishap PROPERTIES EXPORT_NAME command)
set_target_properties(mishap_shared PROPERTIES EXPORT_NAME mishap)
set_target_properties(mishap_static PROPERTIES EXPORT_NAME static)
install(TARGETS mishap EXPORT mishap)
# --strip spares the libraries: a saved case names a site by its functions, and one of those is ours.
install(CODE "set(mishap_strips \${CMAKE_INSTALL_DO_STRIP})\nset(CMAKE_INSTALL_DO_STRIP OFF)")
install(TARGETS mishap_shared mishap_static EXPORT mishap
    INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(CODE "set(CMAKE_INSTALL_DO_STRIP \${mishap_strips})")
install(DIRECTORY include/mishap DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/mishap)
install(EXPORT mishap NAMESPACE mishap:: FILE mishap-config.cmake DESTINATION ${package_folder})
# Releases only add to the API, so any later one serves.
write_basic_package_version_file(${generated}/mishap-config-version.cmake
    COMPATIBILITY AnyNewerVersion)
install(FILES ${generated}/mishap-config-version.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH library_to_headers
    "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
list(JOIN static_needs " " static_flags)
foreach(name mishap mishap-static)
    configure_file(${CMAKE_CURRENT_LIST_DIR}/${name}.pc.in ${generated}/${name}.pc @ONLY)
    install(FILES ${generated}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()

# Man pages and completion are made from the tables of commands and options, the headers and docs/.
file(GLOB writer_sources CONFIGURE_DEPENDS harness/cli/manual/*.c)
add_executable(mishap_manual_writer ${writer_sources})
set_target_properties(mishap_manual_writer PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${generated})
target_compile_options(mishap_manual_writer PRIVATE ${MISHAP_WARNINGS} -Og)
target_link_libraries(mishap_manual_writer PRIVATE mishap_core)
set(bash_logic ${PROJECT_SOURCE_DIR}/harness/cli/manual/completion.sh)
set_source_files_properties(harness/cli/manual/bash.c PROPERTIES
    OBJECT_DEPENDS ${bash_logic} COMPILE_DEFINITIONS BASH_LOGIC="${bash_logic}")

file(GLOB manual_sources CONFIGURE_DEPENDS include/mishap/*.h docs/*.md)
list(FILTER manual_sources EXCLUDE REGEX "/docs/(architecture|commands|figures|install)\\.md$")
set(share ${PROJECT_BINARY_DIR}/share)
add_custom_command(OUTPUT ${generated}/manual.stamp
    COMMAND ${CMAKE_COMMAND} -E rm -rf ${share}
    COMMAND mishap_manual_writer ${share} ${manual_sources}
    COMMAND ${CMAKE_COMMAND} -E touch ${generated}/manual.stamp
    DEPENDS mishap_manual_writer ${manual_sources}
    COMMENT "Writing man pages and completion"
    VERBATIM)
add_custom_target(mishap_manual ALL DEPENDS ${generated}/manual.stamp)
install(DIRECTORY ${share}/man/ DESTINATION ${CMAKE_INSTALL_MANDIR})
install(DIRECTORY ${share}/bash-completion ${share}/zsh DESTINATION ${CMAKE_INSTALL_DATAROOTDIR})
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR} USE_SOURCE_PERMISSIONS)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
