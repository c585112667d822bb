#include "base/runtime/background.h"

#include "base/mem.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct background {
    pthread_t thread;
    int fd;
    struct event *finished;
    void (*work)(void *context), (*done)(void *context);
    void *context;
};

static void *run(void *context)
{
    struct background *background = context;
    background->work(background->context);
    eventfd_write(background->fd, 1);
    return NULL;
}

void background_wait(struct background *background)
{
    pthread_join(background->thread, NULL);
    event_free(background->finished);
    close(background->fd);
    background->done(background->context);
    free(background);
}

static void on_finished(UNUSED evutil_socket_t fd, UNUSED short what, void *background)
{
    background_wait(background);
}

struct background *background_start(struct event_base *base, void (*work)(void *context),
                                    void (*done)(void *context), void *context)
{
    struct background *background = xcalloc(1, sizeof *background);
    *background = (struct background){
        .fd = eventfd(0, EFD_CLOEXEC), .work = work, .done = done, .context = context};
    if (background->fd < 0 || pthread_create(&background->thread, NULL, run, background) != 0) {
        if (background->fd >= 0)
            close(background->fd);
        free(background);
        return NULL;
    }
    background->finished = must(event_new(base, background->fd, EV_READ, on_finished, background));
    event_add(background->finished, NULL);
    return background;
}
