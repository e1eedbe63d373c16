# An archive of our objects would export every name that they share, so they become one object first.
set(whole ${PROJECT_BINARY_DIR}/libmishap.o)
set(joiner ${CMAKE_CURRENT_LIST_DIR}/static_object.cmake)
add_custom_command(OUTPUT ${whole}
    COMMAND ${CMAKE_COMMAND} -DCOMPILER=${CMAKE_C_COMPILER} -DNM=${CMAKE_NM}
        -DOBJCOPY=${CMAKE_OBJCOPY} -DOUTPUT=${whole} "-DOBJECTS=$<TARGET_OBJECTS:mishap_objects>"
        -P ${joiner}
    DEPENDS mishap_objects $<TARGET_OBJECTS:mishap_objects> ${joiner}
        ${CMAKE_CURRENT_LIST_DIR}/static.ld
    COMMENT "Linking the static library's one object"
    VERBATIM)
# objcopy cannot change the names in an object that still awaits link-time optimisation.
set_target_properties(mishap_objects PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
if(CMAKE_C_FLAGS MATCHES "-flto")
    target_compile_options(mishap_objects PRIVATE -fno-lto)
endif()

add_library(mishap_static STATIC ${whole})
add_library(mishap::static ALIAS mishap_static)
set_target_properties(mishap_static PROPERTIES OUTPUT_NAME mishap LINKER_LANGUAGE C)
target_include_directories(mishap_static INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(mishap_static INTERFACE ${static_needs} $<BUILD_INTERFACE:mishap_sanitizers>)
target_link_options(mishap_static INTERFACE LINKER:-z,now)
