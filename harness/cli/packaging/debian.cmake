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

# dpkg-shlibdeps finds the libraries that are linked. It cannot see the instruction decoder, which
# is loaded on demand, nor the compiler that `mishap check` starts.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
arch_runtime_package(decoder_package)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "${decoder_package}, gcc | c-compiler, libc6-dev | libc-dev")
# The static library needs the -dev packages. They are no Depends, since libunwind-dev conflicts
# with the libunwind of LLVM's C++ library.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
    "gdb, libunwind-dev, libelf-dev, libdw-dev, libseccomp-dev, libjansson-dev")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, check, cmake, g++, pkg-config")
include(CPack)
