#include "io/program.h"

#include "base/machine.h"

#include <errno.h>
#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* In its own process group, so that Ctrl-C at a terminal does not cut an encoder's file short. */
static int spawn(fq_program *program, int input, char *const argv[]) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, program->printed[0], STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, program->printed[1], STDERR_FILENO);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    pid_t child;
    int cause = posix_spawnp(&child, argv[0], &actions, &attributes, argv, environ);
    program->child = cause ? 0 : child;
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return cause;
}

/* The input is a socket: unlike a pipe it raises no SIGPIPE, and can be ended while forked workers hold it.
 */
bool fq_program_start(fq_program *program, char *const argv[], fq_error *error) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return fq_fail(error, "%s", strerror(errno));
    *program = (fq_program){.owner = getpid(), .input = ends[0]};
    for (int i = 0; i < 2; i++)
        program->printed[i] = memfd_create("printed", MFD_CLOEXEC);
    int cause = program->printed[0] < 0 || program->printed[1] < 0 ? errno : spawn(program, ends[1], argv);
    close(ends[1]);
    if (cause == 0)
        return true;
    fq_program_close(program);
    return fq_fail(error, "%s", cause == ENOENT ? "it is not installed" : strerror(cause));
}

bool fq_program_feed(fq_program *program, const char *bytes, size_t size) {
    while (size > 0) {
        ssize_t sent = send(program->input, bytes, size, MSG_NOSIGNAL);
        if (sent < 0 && (errno != EINTR || fq_interrupted))
            return false;
        if (sent > 0) {
            bytes += sent;
            size -= (size_t)sent;
        }
    }
    return true;
}

bool fq_program_wait(fq_program *program) {
    if (program->child == 0)
        return false;
    shutdown(program->input, SHUT_WR);
    int status = -1;
    while (waitpid(program->child, &status, 0) < 0 && errno == EINTR)
        if (fq_interrupted)
            kill(program->child, SIGKILL);
    program->child = 0;
    return status == 0;
}

void fq_program_close(fq_program *program) {
    if (program->owner == 0)
        return;
    if (program->owner == getpid() && program->child != 0) {
        kill(program->child, SIGKILL);
        fq_program_wait(program);
    }
    close(program->input);
    close(program->printed[0]);
    close(program->printed[1]);
    *program = (fq_program){0};
}
