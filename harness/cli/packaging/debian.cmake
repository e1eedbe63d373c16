# `cpack`, in the build folder, makes the Debian package.
set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PACKAGE_CONTACT "The mishap maintainers <maintainers@mishap.invalid>"
    CACHE STRING "The package's Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "fault-injecting test harness")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
"mishap runs a program in a sandbox, makes its calls fail as real disks,
allocators and networks do, and hands back a short case that replays.

This package holds the command, the libraries and the headers.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/debian_layout.cmake)

# dpkg-shlibdeps finds the libraries that are linked. It cannot see Zydis, which is loaded on
# demand, nor the compiler that `mishap check` starts.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
file(STRINGS ${MISHAP_PATH_Zydis_Zydis_h}/Zydis/Zydis.h zydis REGEX "#define ZYDIS_VERSION ")
string(REGEX MATCH "0x(....)(....)" zydis "${zydis}")
math(EXPR zydis_major "0x${CMAKE_MATCH_1}")
math(EXPR zydis_minor "0x${CMAKE_MATCH_2}")
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "libzydis${zydis_major}.${zydis_minor}, gcc | c-compiler, libc6-dev | libc-dev")
# The static library needs the -dev packages. They are no Depends, since libunwind-dev conflicts
# with the libunwind of LLVM's C++ library.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
    "gdb, libunwind-dev, libelf-dev, libdw-dev, libseccomp-dev, libjansson-dev")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, check, cmake, g++, pkg-config")
include(CPack)
