# What the library needs. All that is missing is named at once, by its Debian package.
find_package(PkgConfig REQUIRED)

set(missing "")
set(modules libunwind-generic libelf libdw libseccomp jansson)
set(packages libunwind-dev libelf-dev libdw-dev libseccomp-dev libjansson-dev)
foreach(module package IN ZIP_LISTS modules packages)
    pkg_check_modules(MISHAP_HAS_${module} QUIET ${module})
    if(NOT MISHAP_HAS_${module}_FOUND)
        list(APPEND missing ${package})
    endif()
endforeach()
set(headers libiberty/demangle.h ${arch_headers} xxhash.h uthash.h)
set(packages libiberty-dev ${arch_packages} libxxhash-dev uthash-dev)
foreach(header package IN ZIP_LISTS headers packages)
    string(MAKE_C_IDENTIFIER MISHAP_PATH_${header} found)
    find_path(${found} ${header})
    mark_as_advanced(${found})
    if(NOT ${found})
        list(APPEND missing ${package})
    endif()
endforeach()
if(missing)
    list(JOIN missing " " missing)
    message(FATAL_ERROR "mishap lacks some libraries. On Debian, run:\n  apt-get install ${missing}")
endif()

pkg_check_modules(MISHAP_DEPENDENCIES REQUIRED IMPORTED_TARGET ${modules})
# libunwind.so itself defines _Unwind_*: linked directly, it would take over C++ exceptions.
get_target_property(libraries PkgConfig::MISHAP_DEPENDENCIES INTERFACE_LINK_LIBRARIES)
list(FILTER libraries EXCLUDE REGEX "/libunwind\\.so$")
set_target_properties(PkgConfig::MISHAP_DEPENDENCIES PROPERTIES
    INTERFACE_LINK_LIBRARIES "${libraries}")

# The same as the linker's flags, for whoever links the static library.
set(static_needs ${MISHAP_DEPENDENCIES_LDFLAGS} -lpthread -l${CMAKE_DL_LIBS})
list(REMOVE_ITEM static_needs -lunwind)
