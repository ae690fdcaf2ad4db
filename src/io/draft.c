#include "io/draft.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool fail_with_errno(fq_error *error) {
    return fq_fail(error, "%s", strerror(errno));
}

const char *fq_temporary_folder(void) {
    const char *folder = getenv("TMPDIR");
    return folder && *folder ? folder : "/tmp";
}

static bool make_folders(char *path, fq_error *error) {
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        struct stat status;
        *slash = '\0';
        if (stat(path, &status) != 0 && mkdir(path, 0777) != 0 && errno != EEXIST)
            return fq_fail(error, "cannot make the folder %s: %s", path, strerror(errno));
        *slash = '/';
    }
    return true;
}

/* Makes the target absolute, and follows links so that they survive the renaming. */
static bool resolve_target(fq_draft *draft, const char *target, fq_error *error) {
    if (realpath(target, draft->target))
        return true;
    char folder[PATH_MAX] = "";
    if (*target != '/' && !getcwd(folder, sizeof folder))
        return fail_with_errno(error);
    if (snprintf(draft->target, PATH_MAX, "%s%s%s", folder, *folder ? "/" : "", target) >= PATH_MAX)
        return fq_fail(error, "%s", strerror(ENAMETOOLONG));
    return make_folders(draft->target, error);
}

static bool create_hidden_file(fq_draft *draft, const char *folder, int folder_length, fq_error *error) {
    static unsigned serial;
    int file = -1;
    while (file < 0) {
        if (snprintf(draft->path, PATH_MAX, "%.*s/.floquet-%d-%u.part", folder_length, folder, (int)getpid(),
                     serial++) >= PATH_MAX)
            return fq_fail(error, "%s", strerror(ENAMETOOLONG));
        file = open(draft->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (file < 0 && errno != EEXIST)
            return fail_with_errno(error);
    }
    close(file);
    draft->owner = getpid();
    return true;
}

bool fq_draft_begin(fq_draft *draft, const char *target, fq_error *error) {
    if (!resolve_target(draft, target, error))
        return false;
    struct stat status;
    bool exists = stat(draft->target, &status) == 0;
    if (exists ? access(draft->target, W_OK) != 0 : errno != ENOENT)
        return fail_with_errno(error);
    if (exists && S_ISDIR(status.st_mode))
        return fq_fail(error, "it is a folder");
    draft->is_stream = exists && !S_ISREG(status.st_mode);
    if (draft->is_stream)
        return create_hidden_file(draft, fq_temporary_folder(), PATH_MAX, error);
    if (!create_hidden_file(draft, draft->target, (int)(strrchr(draft->target, '/') - draft->target), error))
        return false;
    if (exists)
        chmod(draft->path, (status.st_mode & 0777) | S_IRUSR | S_IWUSR);
    return true;
}

static bool copy_to_stream(int file, const char *target, fq_error *error) {
    FILE *stream = fopen(target, "wbe");
    if (!stream)
        return fail_with_errno(error);
    char buffer[1 << 16];
    ssize_t count;
    do
        count = read(file, buffer, sizeof buffer);
    while (count > 0 && fwrite(buffer, 1, (size_t)count, stream) == (size_t)count);
    return (fclose(stream) == 0 && count == 0) || fail_with_errno(error);
}

bool fq_draft_commit(fq_draft *draft, bool durable, fq_error *error) {
    if (draft->owner != getpid())
        return fq_fail(error, "the file was begun by another process, or is closed");
    int file = open(draft->path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return fail_with_errno(error);
    bool ok = true;
    if (draft->is_stream)
        ok = copy_to_stream(file, draft->target, error);
    else if ((durable && fdatasync(file) != 0 && errno != EINVAL) || rename(draft->path, draft->target) != 0)
        ok = fail_with_errno(error);
    else
        draft->owner = 0;
    close(file);
    fq_draft_discard(draft);
    return ok;
}

void fq_draft_discard(fq_draft *draft) {
    /* Emptying it frees the space even if a library that failed still holds the file open. */
    if (draft->owner == getpid() && (truncate(draft->path, 0) == 0 || errno != ENOENT))
        unlink(draft->path);
    draft->owner = 0;
}
