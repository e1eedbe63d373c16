# The headers that this folder needs, and the Debian packages that hold them.
set(arch_headers Zydis/Zydis.h)
set(arch_packages libzydis-dev)

# Names the Debian package of the decoder that is loaded on demand.
function(arch_runtime_package result)
    file(STRINGS ${MISHAP_PATH_Zydis_Zydis_h}/Zydis/Zydis.h zydis REGEX "#define ZYDIS_VERSION ")
    string(REGEX MATCH "0x(....)(....)" zydis "${zydis}")
    math(EXPR zydis_major "0x${CMAKE_MATCH_1}")
    math(EXPR zydis_minor "0x${CMAKE_MATCH_2}")
    set(${result} libzydis${zydis_major}.${zydis_minor} PARENT_SCOPE)
endfunction()
