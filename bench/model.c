/* A language model that answers at once, on a loopback port.      usage: model PORT
 * A chat gets a short reply, or a stream of 100 chunks. A stream that asks to go on for ever gets a
 * chunk at each tick, or with "flood" as many as its reader takes. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum { CLIENTS_MAX = 4096, CHUNKS = 100, FLOOD_CHUNKS = 200, TICK_NS = 50000000 };

#define START "{\"id\":\"chatcmpl-1\",\"created\":1800000000,\"model\":\"large\",\"object\":\"chat.completion"
#define USAGE "\"usage\":{\"prompt_tokens\":250,\"completion_tokens\":100,\"total_tokens\":350}}"
#define HEAD "HTTP/1.1 200 OK\r\nContent-Type: "

static const char plain[] =
    START "\",\"choices\":[{\"index\":0,\"message\":{\"role\":\"assistant\",\"content\":\"Kites fly "
          "best in a steady wind.\"},\"finish_reason\":\"stop\"}]," USAGE;
static const char word[] = "data: " START ".chunk\",\"choices\":[{\"index\":0,\"delta\":{\"content\":"
                           "\"kite\"},\"finish_reason\":null}]}\n\n";
static const char last[] =
    "data: " START ".chunk\",\"choices\":[{\"index\":0,\"delta\":{},\"finish_reason\":\"stop\"}]}\n\n"
    "data: " START ".chunk\",\"choices\":[]," USAGE "\n\ndata: [DONE]\n\n";

static struct client {
    size_t received;
    int chunks_per_tick;
    char request[8192];
} clients[CLIENTS_MAX];

static void send_chunk(int fd, const char *text)
{
    dprintf(fd, "%zx\r\n%s\r\n", strlen(text), text);
}

static void answer(int fd, const char *body)
{
    if (strstr(body, "\"stream\":true") == NULL) {
        dprintf(fd, HEAD "application/json\r\nContent-Length: %zu\r\n\r\n%s", strlen(plain), plain);
        return;
    }
    dprintf(fd, HEAD "text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n");
    if (strstr(body, "for ever") != NULL) {
        clients[fd].chunks_per_tick = strstr(body, "flood") != NULL ? FLOOD_CHUNKS : 1;
        return;
    }
    for (int i = 0; i < CHUNKS; i++)
        send_chunk(fd, word);
    send_chunk(fd, last);
    send_chunk(fd, "");
}

static void receive(int fd)
{
    struct client *c = &clients[fd];
    ssize_t got = read(fd, c->request + c->received, sizeof c->request - c->received - 1);
    if (got <= 0) {
        close(fd);
        c->received = c->chunks_per_tick = 0;
        return;
    }
    c->request[c->received += got] = '\0';
    const char *body = strstr(c->request, "\r\n\r\n"),
               *length = strcasestr(c->request, "content-length:");
    if (body != NULL && length != NULL && strlen(body + 4) >= strtoul(length + 15, NULL, 10)) {
        c->received = 0;
        answer(fd, body);
    }
}

/* It leaves out a reader that is behind, as a write would block. */
static void tick(void)
{
    for (int fd = 0, unsent; fd < CLIENTS_MAX; fd++)
        if (clients[fd].chunks_per_tick > 0 && ioctl(fd, TIOCOUTQ, &unsent) == 0 && unsent == 0)
            for (int i = 0; i < clients[fd].chunks_per_tick; i++)
                send_chunk(fd, word);
}

int main(int argc, char **argv)
{
    int listener = socket(AF_INET, SOCK_STREAM, 0), poller = epoll_create1(0), one = 1,
        timer = timerfd_create(CLOCK_MONOTONIC, 0);
    if (argc != 2)
        errx(2, "usage: model PORT");
    struct sockaddr_in at = {AF_INET, htons(atoi(argv[1])), {htonl(INADDR_LOOPBACK)}, {0}};
    signal(SIGPIPE, SIG_IGN);
    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &one, sizeof one);
    setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &one, sizeof one);
    if (bind(listener, (struct sockaddr *)&at, sizeof at) < 0 || listen(listener, CLIENTS_MAX) < 0)
        err(1, "listen");
    timerfd_settime(timer, 0, &(struct itimerspec){{0, TICK_NS}, {0, TICK_NS}}, NULL);
    epoll_ctl(poller, EPOLL_CTL_ADD, listener, &(struct epoll_event){EPOLLIN, {.fd = listener}});
    epoll_ctl(poller, EPOLL_CTL_ADD, timer, &(struct epoll_event){EPOLLIN, {.fd = timer}});
    for (struct epoll_event ready[256];;)
        for (int n = epoll_wait(poller, ready, 256, -1), fd; n-- > 0;)
            if ((fd = ready[n].data.fd) == timer && read(timer, &(long long){0}, 8) > 0)
                tick();
            else if (fd != listener)
                receive(fd);
            else if ((fd = accept(listener, NULL, NULL)) >= 0 && fd < CLIENTS_MAX)
                epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}});
}
