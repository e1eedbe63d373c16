# The page allows only the style and the script that have these hashes.
set(page_folder ${CMAKE_CURRENT_LIST_DIR})
file(SHA256 ${page_folder}/page.css style_hash)
file(SHA256 ${page_folder}/map.js script_hash)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS
    ${page_folder}/page.css ${page_folder}/map.js)
set_property(SOURCE ${PROJECT_SOURCE_DIR}/harness/report/html.c APPEND PROPERTY COMPILE_DEFINITIONS
    PAGE_FOLDER="${page_folder}" PAGE_STYLE_SHA256="${style_hash}"
    PAGE_SCRIPT_SHA256="${script_hash}")
