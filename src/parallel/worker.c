#include "parallel/worker.h"

#include "base/machine.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* The exit handlers that a worker inherits (those of MPI and HDF5) belong to its parent. */
static void skip_inherited_handlers(int status, void *unused) {
    (void)unused;
    fflush(NULL);
    _exit(status);
}

static void become_worker(pid_t parent, int cores, size_t memory) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent) /* It died before the line above. */
        _exit(EXIT_FAILURE);
    signal(SIGINT, SIG_DFL);
    on_exit(skip_inherited_handlers, NULL);
    fq_set_cores(cores);
    fq_set_memory_share(memory);
}

bool fq_worker_start(fq_worker *worker, int cores, size_t memory, fq_error *error) {
    int sockets[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets) != 0)
        return fq_fail(error, "cannot start a worker: %s", strerror(errno));
    fflush(NULL); /* Or both processes would write what is buffered. */
    pid_t parent = getpid(), child = fork();
    if (child < 0) {
        fq_fail(error, "cannot start a worker: %s", strerror(errno));
        close(sockets[0]);
        close(sockets[1]);
        return false;
    }
    close(sockets[child == 0]);
    *worker = (fq_worker){.parent = parent, .child = child, .socket = sockets[child != 0]};
    if (child == 0)
        become_worker(parent, cores, memory);
    return true;
}

bool fq_worker_is_ours(const fq_worker *worker) {
    return worker->child > 0 && worker->parent == getpid();
}

static bool may_go_on(ssize_t transferred) {
    return transferred > 0 || (transferred < 0 && errno == EINTR && !fq_interrupted);
}

static bool send_all(int socket, const char *bytes, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t sent = send(socket, bytes + done, size - done, MSG_NOSIGNAL);
        if (!may_go_on(sent))
            return false;
        done += sent > 0 ? (size_t)sent : 0;
    }
    return true;
}

bool fq_worker_send(const fq_worker *worker, const void *message, size_t size) {
    /* A short message goes in one piece, so that its reader wakes only once. */
    char first[4096];
    size_t head = size < sizeof first - sizeof size ? size : sizeof first - sizeof size;
    memcpy(first, &size, sizeof size);
    memcpy(first + sizeof size, message, head);
    return send_all(worker->socket, first, sizeof size + head) &&
           send_all(worker->socket, (const char *)message + head, size - head);
}

bool fq_worker_receive(const fq_worker *worker, void *message, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t received = recv(worker->socket, (char *)message + done, size - done, 0);
        if (!may_go_on(received))
            return false;
        done += received > 0 ? (size_t)received : 0;
    }
    return true;
}

bool fq_worker_receive_size(const fq_worker *worker, size_t *size) {
    return fq_worker_receive(worker, size, sizeof *size);
}

int fq_worker_wait(const fq_worker *const *workers, int count, double seconds) {
    static unsigned turn; /* Rotates, so that the first workers cannot starve the last. */
    struct pollfd sockets[FQ_MAX_CORES];
    for (int i = 0; i < count; i++)
        sockets[i] = (struct pollfd){.fd = workers[i]->socket, .events = POLLIN};
    time_t whole = (time_t)seconds;
    struct timespec timeout = {.tv_sec = whole, .tv_nsec = (long)(1e9 * (seconds - (double)whole))};
    if (ppoll(sockets, (nfds_t)count, &timeout, NULL) > 0)
        for (int tried = 0; tried < count; tried++) {
            int i = (int)(turn++ % (unsigned)count);
            if (sockets[i].revents)
                return i;
        }
    return -1;
}

static void describe_fate(int status, fq_error *fate) {
    if (!WIFSIGNALED(status))
        fq_fail(fate, "exited with status %d", WEXITSTATUS(status));
    else if (WTERMSIG(status) == SIGKILL)
        fq_fail(fate, "was killed, perhaps by the system for lack of memory");
    else
        fq_fail(fate, "died of signal %d (%s)", WTERMSIG(status), strsignal(WTERMSIG(status)));
}

void fq_worker_kill(const fq_worker *worker) {
    if (fq_worker_is_ours(worker))
        kill(worker->child, SIGKILL);
}

void fq_worker_stop(fq_worker *worker, fq_error *fate) {
    int status = 0;
    if (fq_worker_is_ours(worker)) {
        fq_worker_kill(worker);
        while (waitpid(worker->child, &status, 0) < 0 && errno == EINTR)
            continue;
        close(worker->socket);
        *worker = (fq_worker){0};
    }
    if (fate)
        describe_fate(status, fate);
}
