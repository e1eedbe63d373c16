find_package(Threads REQUIRED)

if(MISHAP_COVERAGE)
    add_compile_options(--coverage -fprofile-update=atomic -O0)
    link_libraries(--coverage)
endif()

add_library(pool STATIC pool/pool.c pool/worker.c)
target_compile_options(pool PRIVATE -g ${MISHAP_WARNINGS})
target_link_libraries(pool PUBLIC Threads::Threads mishap_sanitizers)

# A folder's model.c and system.c become build/FOLDER_model. Further arguments are libraries.
function(add_model folder)
    add_executable(${folder}_model ${folder}/model.c ${folder}/system.c)
    target_compile_options(${folder}_model PRIVATE ${MISHAP_WARNINGS})
    target_link_libraries(${folder}_model PRIVATE mishap::mishap mishap_sanitizers ${ARGN})
endfunction()

add_model(pool pool)

add_executable(pool_daemon pool_daemon/daemon.c)
target_compile_options(pool_daemon PRIVATE -g ${MISHAP_WARNINGS})
target_link_libraries(pool_daemon PRIVATE pool)
# The pool's model half, with a system half that talks to the daemon.
add_executable(pool_daemon_model pool/model.c pool_daemon/system.c)
target_compile_options(pool_daemon_model PRIVATE ${MISHAP_WARNINGS})
target_compile_definitions(pool_daemon_model PRIVATE POOL_DAEMON="$<TARGET_FILE:pool_daemon>")
target_link_libraries(pool_daemon_model PRIVATE mishap::mishap pool)
add_dependencies(pool_daemon_model pool_daemon)

pkg_check_modules(SQLITE QUIET IMPORTED_TARGET sqlite3)
if(SQLITE_FOUND)
    add_model(sqlite PkgConfig::SQLITE)
else()
    message(STATUS "SQLite is missing (libsqlite3-dev), so sqlite_model is not built")
endif()

pkg_check_modules(HIREDIS QUIET IMPORTED_TARGET hiredis)
if(HIREDIS_FOUND)
    add_model(redis PkgConfig::HIREDIS)
else()
    message(STATUS "hiredis is missing (libhiredis-dev), so redis_model is not built")
endif()
