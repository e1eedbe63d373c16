/* Getting mishap in each way that there is, and using it outside the checkout. */
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#define CONSUMERS "'" SOURCE_DIR "/tests/fixtures/consumers'"
#define QUICKLY " --seed 1 --cases 4 --brief"

/* With nothing of the build on PATH, and the installation in the folder that `prefix` names. */
#define INSTALLED                                                                                  \
    "set -e; P=$(readlink -f prefix); PATH=$P/bin:/usr/bin:/bin; unset LD_LIBRARY_PATH\n"          \
    "export PKG_CONFIG_PATH=\"$(dirname \"$(find \"$P\" -name mishap.pc)\")\" "                    \
    "CMAKE_PREFIX_PATH=\"$P\"; mkdir -p work; cd work\n"

static const char *output_of(struct ran ran)
{
    ck_assert_status(ran, 0);
    return ran.out;
}

static void needs(const char *programs)
{
#ifdef __SANITIZE_ADDRESS__
    test_skip("a sanitized build is not for installing");
#endif
    if (sh("for p in %s; do command -v $p || exit; done", programs).status != 0)
        test_skip("a program that it needs is missing");
}

static void expect_pass(struct ran ran)
{
    ck_assert_contains(output_of(ran), "PASS  store: 4 cases");
    ck_assert_lacks(ran.err, "warning:");
}

static void expect_a_sweep_and_the_agent(void)
{
    const struct ran ran = sh(INSTALLED "echo data >in; mishap sweep --faults io --json - "
                                        "-- sh -c 'cat in >out; rm in'");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "\"data-loss\"");
    const struct ran maps =
        sh(INSTALLED "mishap run --fault fn/malloc:error=ENOMEM:when=9999 -- cat /proc/self/maps");
    ck_assert_contains(output_of(maps), "mishap-agent.so");
}

static void expect_a_first_model(void)
{
    expect_pass(sh(INSTALLED "mishap new store; cd store; mishap check model.c" QUICKLY));
    static const char *const links[][2] = {
        {"$(pkg-config --cflags --libs mishap)", "1\n"},
        {"$(pkg-config --cflags --libs mishap-static)", "0\n"},
        {"$(pkg-config --cflags --libs --static mishap | sed s/-lmishap/-l:libmishap.a/)", "0\n"},
    };
    for (size_t i = 0; i < sizeof links / sizeof *links; i++) {
        expect_pass(sh(INSTALLED
                       "eval \"cc -o model store/model.c %s\"; ./model --faults io,alloc" QUICKLY,
                       links[i][0]));
        ck_assert_str_eq(sh("readelf -d work/model | grep -c 'NEEDED.*libmishap'").out,
                         links[i][1]);
    }
    expect_pass(sh(INSTALLED "cmake -G Ninja -S store -B shared; ninja -C shared; "
                             "shared/store_model" QUICKLY));
    expect_pass(sh(INSTALLED "cmake -G Ninja -S " CONSUMERS
                             "/finding -B static -DMODEL=$PWD/store; "
                             "ninja -C static; static/with_static" QUICKLY));
}

/* A site's id holds names from the library, which stripping it would lose. */
static void expect_the_same_sites(void)
{
#define FIND_A_SITE                                                                                \
    "mishap check '" SOURCE_DIR                                                                    \
    "/tests/fixtures/models/memory.c' --seed 1 --faults alloc --set bug=unchecked --json -"
    const char *built = string_at(ran_json(sh(FIND_A_SITE)), "findings.0.faults.0.spec");
    ck_assert_contains(built, ":site=");
    ck_assert_str_eq(string_at(ran_json(sh(INSTALLED FIND_A_SITE)), "findings.0.faults.0.spec"),
                     built);
}

static void expect_only_the_public_api(void)
{
    const char *declared = output_of(sh("cat prefix/include/mishap/*.h | sed -n 's/^MH_API[^(]*[ "
                                        "*]\\(mh_[a-z_]*\\)(.*/\\1/p' | sort"));
    ck_assert_contains(declared, "\nmh_main\n");
    const char *const list =
        "nm %s --defined-only -j $(find prefix/ -name %s) | grep -v -e : -e '^$' | sort";
    ck_assert_str_eq(sh(list, "--dynamic", "libmishap.so").out, declared);
    ck_assert_str_eq(sh(list, "--extern-only", "libmishap.a").out, declared);
}

static void expect_a_whole_installation(void)
{
    expect_a_sweep_and_the_agent();
    expect_a_first_model();
    expect_the_same_sites();
    expect_only_the_public_api();
    output_of(sh("cd prefix/share && ls man/man1/mishap.1* man/man3/mh_main.3* "
                 "man/man7/mishap-faults.7* bash-completion/completions/mishap zsh/*/_mishap"));
}

/* The package's scripts get an ldconfig that leaves the machine's cache alone. */
#define DPKG                                                                                       \
    "PATH=$PWD/tools:$PATH dpkg --root=$PWD/root --log=$PWD/log "                                  \
    "--force-not-root,bad-path,depends,script-chrootless "

TEST(the_debian_package_installs_works_and_goes_without_a_trace)
{
    needs("dpkg dpkg-shlibdeps dpkg-checkbuilddeps file ninja");
    output_of(sh("umask 077; cpack --config '" BUILD_DIR "/CPackConfig.cmake' -B $PWD"));
    const char *depends = output_of(sh("dpkg-deb --field mishap_*.deb Depends"));
    static const char *const needed[] = {"libzydis", "gcc", "libc6-dev", "libdw1", "libunwind8"};
    for (size_t i = 0; i < sizeof needed / sizeof *needed; i++)
        ck_assert_contains(depends, needed[i]);
    /* The private root has no other packages, so the machine's own list shows that they exist. */
    output_of(sh("dpkg-checkbuilddeps -I -d '%s' /dev/null", depends));

    output_of(sh("mkdir tools && printf '#!/bin/sh\\necho >>%%s/refreshed' $PWD >tools/ldconfig && "
                 "chmod +x tools/ldconfig"));
    output_of(sh("mkdir -p root/var/lib/dpkg && " DPKG
                 "--install mishap_*.deb && ln -s root/usr prefix"));
    expect_a_whole_installation();
    output_of(sh("ls refreshed prefix/share/zsh/vendor-completions/_mishap"));
    ck_assert_str_eq(sh("find root/usr ! -perm -o=r").out, "");
    ck_assert_str_eq(output_of(sh(DPKG "--remove mishap >&2 && ls root")), "var\n");
}

/* A repository of the source as it is now, whether or not that is committed, or in git at all. */
static void publish_the_source(void)
{
    setenv("GIT_CONFIG_GLOBAL", "/dev/null", 1);
    output_of(sh("set -e; unset GIT_DIR GIT_INDEX_FILE GIT_WORK_TREE; mkdir origin; cd origin\n"
                 "for each in CMakeLists.txt README.md docs harness include inject targets; do\n"
                 "    cp -R '" SOURCE_DIR "'/$each .\n"
                 "done\n"
                 "git init -q -b main; git add .\n"
                 "git -c user.name=test -c user.email=test@example.invalid commit -q -m Source"));
}

TEST(a_clone_builds_without_the_examples_libraries_and_installs_anywhere)
{
    needs("git ninja");
    publish_the_source();
    output_of(sh(
        "mkdir modules; for folder in $(pkg-config --variable pc_path pkg-config | tr : ' '); do\n"
        "    cp -n $folder/*.pc modules\n"
        "done; rm -f modules/sqlite3.pc modules/hiredis.pc modules/check.pc"));
    const char *built = output_of(
        sh("git clone -q file://$PWD/origin 'a clone' && cd 'a clone' && "
           "PKG_CONFIG_LIBDIR=$PWD/../modules cmake -G Ninja -S . -B b -DCMAKE_BUILD_TYPE=None "
           "-DCMAKE_INSTALL_LIBDIR=lib/x86_64-linux-gnu && cmake --build b >&2"));
    ck_assert_contains(built, "sqlite_model is not built");
    output_of(
        sh("DESTDIR=$PWD/stage cmake --install 'a clone/b' --strip --prefix '/opt/first place' && "
           "mv 'stage/opt/first place' 'second place' && ln -s 'second place' prefix && "
           "rmdir stage/opt stage && rm -rf 'a clone'"));
    expect_a_whole_installation();
}

TEST(a_project_can_fetch_mishap_and_gets_nothing_else)
{
    needs("git ninja");
    publish_the_source();
    const char *launcher = test_rounds(0, 1) ? ""
                                             : CONSUMERS "'/embedding/reuse.sh;" BUILD_DIR
                                                         "/CMakeFiles/mishap_objects.dir'";
    output_of(sh("mishap new store && cmake -G Ninja -S " CONSUMERS "/embedding -B b "
                 "-DORIGIN=file://$PWD/origin -DMODEL=$PWD/store -DCMAKE_C_COMPILER_LAUNCHER=%s && "
                 "cmake --build b",
                 launcher));
    expect_pass(sh("b/model/store_model" QUICKLY));
    expect_pass(sh("b/with_static" QUICKLY));

    const char *compilation =
        output_of(sh("ninja -C b -t commands with_static | grep -e '-c .*/store/model.c'"));
    ck_assert_lacks(compilation, " -W");
    ck_assert_lacks(compilation, " -D");
    ck_assert_lacks(compilation, " -f");
    ck_assert_lacks(compilation, " -std");
    ck_assert_str_eq(output_of(sh("cmake --install b --prefix $PWD/empty >&2 && "
                                  "find . -name empty -o -name compile_commands.json -o -name "
                                  "'CPack*' -o -name mishap_manual_writer")),
                     "");
}

LOOP_TEST(the_headers_serve_cpp, 2)
{
    const char *compiler = _i ? "clang++" : "g++";
    needs(compiler);
    output_of(
        sh("for standard in 11 20; do %s -std=c++$standard -Wall -Wextra -Werror -fsyntax-only "
           "-I'" SOURCE_DIR "/include' -include mishap/linearize.h -include mishap/check.h -x c++ "
           "/dev/null || exit; done",
           compiler));
    const struct ran ran =
        sh("CXX=%s mishap check " CONSUMERS "/lists.cpp -O2 -Wall -Werror --set name=y" QUICKLY,
           compiler);
    ck_assert_contains(output_of(ran), "PASS  lists");
}
