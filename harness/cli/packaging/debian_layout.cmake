# Run by CPack on the files that it is about to pack: Debian's rules differ from a plain prefix's.
set(share "${CPACK_TEMPORARY_DIRECTORY}${CPACK_PACKAGING_INSTALL_PREFIX}/share")
if(NOT CPACK_GENERATOR STREQUAL "DEB" OR NOT EXISTS "${share}/zsh/site-functions")
    return()
endif()
file(RENAME "${share}/zsh/site-functions" "${share}/zsh/vendor-completions")
file(GLOB pages "${share}/man/man?/*")
execute_process(COMMAND gzip -9n ${pages} COMMAND_ERROR_IS_FATAL ANY)
# The umask of whoever packs must not decide who can use the package.
execute_process(COMMAND chmod -R u=rwX,go=rX "${CPACK_TEMPORARY_DIRECTORY}"
    COMMAND_ERROR_IS_FATAL ANY)
