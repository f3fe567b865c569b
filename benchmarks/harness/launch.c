/* Runs a command, and prints its wall time, CPU time and peak memory.  A child
 * inherits its parent's peak, so the parent must be smaller than Python is. */
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

static double seconds(struct timeval t) { return t.tv_sec + t.tv_usec / 1e6; }

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    double began = now();
    pid_t child = fork();
    if (child == 0) execvp(argv[1], argv + 1);
    int status;
    struct rusage usage;
    if (child <= 0 || wait4(child, &status, 0, &usage) < 0) {
        perror(argv[1]);
        return 127;
    }
    printf("\nwall %f cpu %f megabytes %f\n", now() - began, seconds(usage.ru_utime) + seconds(usage.ru_stime),
           usage.ru_maxrss * 1024 / 1e6);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
