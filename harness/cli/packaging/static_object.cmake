# A script: joins OBJECTS into the one object OUTPUT, whose only global names are the public API.
cmake_minimum_required(VERSION 3.18)

function(run)
    execute_process(COMMAND ${ARGN} OUTPUT_VARIABLE output RESULT_VARIABLE status)
    if(NOT status EQUAL 0)
        message(FATAL_ERROR "${ARGV0} failed: ${status}")
    endif()
    set(output "${output}" PARENT_SCOPE)
endfunction()

set(joined "${OUTPUT}.joined")
run(${COMPILER} -r -nostdlib -T ${CMAKE_CURRENT_LIST_DIR}/static.ld -Wl,--force-group-allocation
    -o ${joined} ${OBJECTS} -liberty)

# Local names would still be found by a fault such as fn/file_read, which is meant for the user's
# function. So the shared ones get the prefix that the names in a site's stack have already, and
# all others are stripped.
run(${NM} --extern-only --defined-only --portability ${joined})
string(REGEX REPLACE " [^\n]*\n" ";" names "${output}")
list(FILTER names EXCLUDE REGEX "^(mh_|$)")
list(TRANSFORM names REPLACE "^(.+)$" "\\1 mishap_\\1\n")
file(WRITE "${OUTPUT}.names" ${names})
run(${OBJCOPY} "--redefine-syms=${OUTPUT}.names" --localize-hidden --wildcard
    --keep-global-symbol=mh_* ${joined})
run(${OBJCOPY} --strip-unneeded --wildcard --keep-symbol=mishap_* ${joined} ${OUTPUT})
file(REMOVE "${joined}" "${OUTPUT}.names")
