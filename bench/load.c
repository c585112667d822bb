/* Replays prepared HTTP requests over keep-alive connections to a loopback port.
 * usage: load FILE PORT CONNECTIONS      FILE holds records of <u32 length><request>.
 * Prints one JSON line: seconds, count of 2xx replies, latency percentiles, and the median time
 * to the first byte of a body. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

struct client {
    int fd;
    double sent_at, body_at;
    size_t received;
    char reply[32768];
};

static const char *next_request, *end_of_requests;

static double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

static int send_next(struct client *c)
{
    uint32_t length;
    if (next_request >= end_of_requests)
        return 0;
    memcpy(&length, next_request, sizeof length);
    c->sent_at = now();
    c->body_at = 0;
    c->received = 0;
    if (write(c->fd, next_request + sizeof length, length) != (ssize_t)length)
        err(1, "write");
    next_request += sizeof length + length;
    return 1;
}

static int reply_is_whole(struct client *c)
{
    const char *body = strstr(c->reply, "\r\n\r\n");
    if (!body)
        return 0;
    if (!c->body_at && body[4])
        c->body_at = now();
    if (memmem(c->reply, body - c->reply, ": chunked", 9))
        return strcmp(c->reply + c->received - 7, "\r\n0\r\n\r\n") == 0;
    const char *length = strcasestr(c->reply, "content-length:");
    size_t expected = length && length < body ? strtoul(length + 15, NULL, 10) : 0;
    return c->received >= (size_t)(body + 4 - c->reply) + expected;
}

static int by_value(const void *a, const void *b)
{
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

int main(int argc, char **argv)
{
    struct stat file;
    int fd = argc == 4 ? open(argv[1], O_RDONLY) : -1;
    if (fd < 0 || fstat(fd, &file) < 0)
        errx(2, "usage: load FILE PORT CONNECTIONS");
    next_request = mmap(NULL, file.st_size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, fd, 0);
    end_of_requests = next_request + file.st_size;

    int count = atoi(argv[3]), poller = epoll_create1(0), one = 1, waiting = 0;
    struct client *clients = calloc(count, sizeof *clients);
    double *latencies = calloc(file.st_size / 32 + 1, sizeof *latencies);
    double *waits = calloc(file.st_size / 32 + 1, sizeof *waits);
    struct sockaddr_in to = {AF_INET, htons(atoi(argv[2])), {htonl(INADDR_LOOPBACK)}, {0}};
    for (struct client *c = clients; c < clients + count; c++) {
        c->fd = socket(AF_INET, SOCK_STREAM, 0);
        setsockopt(c->fd, IPPROTO_TCP, TCP_NODELAY, &one, sizeof one);
        if (connect(c->fd, (struct sockaddr *)&to, sizeof to) < 0)
            err(1, "connect");
        epoll_ctl(poller, EPOLL_CTL_ADD, c->fd, &(struct epoll_event){EPOLLIN, {.ptr = c}});
    }

    size_t replies = 0, accepted = 0;
    double start = now();
    for (int i = 0; i < count; i++)
        waiting += send_next(&clients[i]);
    while (waiting > 0) {
        struct epoll_event ready[256];
        int n = epoll_wait(poller, ready, 256, 30000);
        if (n <= 0)
            errx(1, "no reply in 30 s");
        for (int i = 0; i < n; i++) {
            struct client *c = ready[i].data.ptr;
            ssize_t got = read(c->fd, c->reply + c->received, sizeof c->reply - c->received - 1);
            if (got <= 0)
                errx(1, "the server closed a connection");
            c->reply[c->received += got] = '\0';
            if (!reply_is_whole(c))
                continue;
            accepted += c->reply[9] == '2';
            waits[replies] = (c->body_at - c->sent_at) * 1e3;
            latencies[replies++] = (now() - c->sent_at) * 1e3;
            waiting += send_next(c) - 1;
        }
    }
    double seconds = now() - start;
    qsort(latencies, replies, sizeof *latencies, by_value);
    qsort(waits, replies, sizeof *waits, by_value);
    printf("{\"seconds\":%.4f,\"accepted\":%zu,\"p50_ms\":%.2f,\"p99_ms\":%.2f,"
           "\"first_byte_ms\":%.2f}\n",
           seconds, accepted, latencies[replies / 2], latencies[replies * 99 / 100],
           waits[replies / 2]);
    return 0;
}
