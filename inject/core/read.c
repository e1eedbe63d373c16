#include "inject/core/read.h"

#include "inject/base/file.h"
#include "inject/core/contents.h"
#include "inject/process/remote.h"
#include "inject/stack/space.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>

/* A file that the crashed process had mapped. */
struct core_module {
    char *path;
    char *build_id;        /* as in the core, or NULL */
    struct module *module; /* NULL where we lack that build */
    bool other_build_exists;
};

struct core_reader {
    struct stored_memory memory;
    char *bytes; /* the file, mapped */
    size_t mapped;
    struct core_contents core;
    struct address_space *space;
    const char *executable;
    ARRAY(struct core_module) modules;
    size_t *module_of_file;
};

static void auto_core_reader(struct core_reader *reader)
{
    remote_use_stored(NULL);
    for (EACH_ITEM(module, reader->modules)) {
        free(module->path);
        free(module->build_id);
    }
    free(reader->modules.items);
    free(reader->module_of_file);
    address_space_free(reader->space);
    auto_core_contents(&reader->core);
    munmap(reader->bytes, reader->mapped);
}

static const struct core_module *module_at(const struct core_reader *reader, uint64_t address,
                                           uint64_t *file_offset)
{
    for (size_t i = 0; i < reader->core.files.count; i++) {
        const struct maps_line *file = &reader->core.files.items[i];
        if (address >= file->start && address < file->end) {
            *file_offset = file->file_offset + (address - file->start);
            return &reader->modules.items[reader->module_of_file[i]];
        }
    }
    return NULL;
}

/* A core leaves out what the files still hold. */
static size_t read_memory(struct stored_memory *memory, uint64_t address, void *buffer,
                          size_t length)
{
    const struct core_reader *reader = CONTAINER_OF(memory, struct core_reader, memory);
    size_t done = 0;
    for (size_t got = 1; done < length && got > 0; done += got) {
        got = core_copy(&reader->core, address + done, (char *)buffer + done, length - done);
        uint64_t offset = 0;
        const struct core_module *file = got ? NULL : module_at(reader, address + done, &offset);
        if (file && file->module && offset < file->module->image.size) {
            got = MIN(length - done, file->module->image.size - offset);
            memcpy((char *)buffer + done, file->module->image.bytes + offset, got);
        }
    }
    return done;
}

static void try_source(const struct core_reader *reader, struct core_module *wanted,
                       const char *source)
{
    if (wanted->module)
        return;
    AUTO(free) char *real = path_resolve(source);
    struct module *module = module_from_file(reader->space->modules, real ?: source, source);
    const char *id = module ? module_build_id(module) : NULL;
    if (module && (!wanted->build_id || (id && strcmp(id, wanted->build_id) == 0)))
        wanted->module = module;
    wanted->other_build_exists |= module != NULL;
}

static size_t find_module(struct core_reader *reader, const struct maps_line *file)
{
    AUTO(free) char *path = xstrndup(file->path, procfs_path_length(file->path));
    for (size_t i = reader->modules.count; i-- > 0;)
        if (strcmp(reader->modules.items[i].path, path) == 0)
            return i;
    struct core_module found = {
        .build_id = file->file_offset ? NULL : core_build_id(&reader->core, file->start)};
    const char *name = path_base_name(path), *program_name = path_base_name(reader->executable);
    const bool has_programs_name = strcmp(name, program_name) == 0;
    /* The command's own program comes first, since its name is the one that runs will show. */
    if (found.build_id || has_programs_name)
        try_source(reader, &found, reader->executable);
    found.other_build_exists &= has_programs_name;
    try_source(reader, &found, path);
    AUTO(free) char *beside = path_beside(reader->executable, name);
    try_source(reader, &found, beside);
    try_source(reader, &found, name);
    found.path = STEAL(path);
    ARRAY_PUSH(reader->modules, found);
    return reader->modules.count - 1;
}

static void map_code(struct core_reader *reader)
{
    const struct core_contents *core = &reader->core;
    reader->module_of_file = xcalloc(core->files.count, sizeof *reader->module_of_file);
    for (size_t i = 0; i < core->files.count; i++) {
        const struct maps_line *file = &core->files.items[i];
        reader->module_of_file[i] = find_module(reader, file);
        const Elf64_Phdr *segment = core_segment(core, file->start);
        if (!segment || segment->p_flags & PF_X)
            address_space_add_code(reader->space,
                                   (struct mapping){file->start, file->end, file->file_offset,
                                                    file->path, .executable = true},
                                   reader->modules.items[reader->module_of_file[i]].module);
    }
    const Elf64_Phdr *vdso = core->vdso ? core_segment(core, core->vdso) : NULL;
    if (vdso)
        address_space_add_code(reader->space,
                               (struct mapping){core->vdso, core->vdso + vdso->p_filesz, 0,
                                                "[vdso]", .executable = true},
                               NULL);
}

static int refuse_module(const struct core_module *module, struct error *err)
{
    if (module->other_build_exists)
        return error_set(
            err, -ESTALE,
            "the core is of another build of %s (build id %s)\n"
            "  run the build that crashed, or give GDB's backtrace of the core with --backtrace",
            path_base_name(module->path), module->build_id);
    return error_set(err, -ENOENT,
                     "the core is of %s%s%s, which is neither there nor the command's program\n"
                     "  put that file in the working directory, or give a --backtrace",
                     module->path, module->build_id ? ", build id " : "", module->build_id ?: "");
}

static int unwind(struct core_reader *reader, struct core_crash *out, struct error *err)
{
    const struct core_contents *core = &reader->core;
    uint64_t offset = 0;
    remote_use_stored(&reader->memory);
    map_code(reader);
    const struct core_module *program =
        module_at(reader, core->entry ?: core->files.items[0].start, &offset);
    const struct core_module *innermost =
        module_at(reader, registers_ip(&core->registers), &offset);
    if (!program)
        return error_set(err, -EINVAL, "the core is damaged: it does not say which program ran");
    if (!program->module || (innermost && !innermost->module))
        return refuse_module(program->module ? innermost : program, err);
    *out = (struct core_crash){
        core->signal, program->module,
        stack_capture(reader->space, STORED_PROCESS, &core->registers, BACKTRACE_DEPTH)};
    return 0;
}

int core_read(const char *path, const char *executable, struct unwinder *unwinder,
              struct core_crash *out, struct error *err)
{
    AUTO(fd) const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;
    if (fd < 0 || fstat(fd, &status) < 0)
        return error_errno(err, "cannot read %s", path);
    if (!S_ISREG(status.st_mode))
        return error_set(err, -EINVAL, "%s is no ordinary file; save the core to one", path);
    const size_t size = (size_t)status.st_size;
    char *bytes =
        mmap(NULL, MAX(size, 1U), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_NORESERVE, fd, 0);
    if (bytes == MAP_FAILED)
        return error_errno(err, "cannot read %s", path);
    AUTO(core_reader)
    struct core_reader reader = {{read_memory},
                                 bytes,
                                 MAX(size, 1U),
                                 .space = address_space_new(unwinder),
                                 .executable = executable};
    const int r = core_parse(bytes, size, &reader.core, err) ?: unwind(&reader, out, err);
    return r < 0 ? error_prefix(err, r, "%s", path) : 0;
}
