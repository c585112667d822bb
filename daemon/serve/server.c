#include "daemon/serve/server.h"

#include "base/runtime/background.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "daemon/database/setup.h"
#include "daemon/serve/wiring.h"
#include "handlers/router.h"
#include "queue/pump.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

/* A drain outlasts a call to a provider, so that the answer to a submit is recorded. */
static const double SETUP_RETRY_S = 0.5, DRAIN_S_MAX = FETCH_TIMEOUT_S + 5, DRAIN_CHECK_S = 0.02;

#define READY "READY=1\nSTATUS=Ready"
#define READY_WITH_OLD_CATALOG \
    "READY=1\nSTATUS=The catalog was refused; the last good one is in force"

struct server {
    const struct settings *settings;
    enum role role;
    void (*on_ready)(const struct settings *settings);
    struct event_base *base;
    struct wiring wiring;
    int listener; /* -1 if there is none, or once http has it */
    struct http_server *http;

    struct configuration configuration;
    struct background *setup; /* the first try at the database, or a reload's reading */
    enum setup_outcome setup_outcome;
    struct buf setup_error;
    bool has_waited;
    struct pump reload; /* one at a time, so the last file that was read is the one in force */

    struct event *setup_retry, *drain_check, *watchdog, *signals[3];
    double drain_deadline; /* 0 until it is told to stop */
    int status;
};

/* Not before the first try at the database: a restart's first requests should wait, not get 503. */
static void start_accepting(struct server *s)
{
    if (s->listener < 0)
        return;
    s->http = http_server_new(s->base, s->listener, route_is_for_large, route_request,
                              &s->wiring.service);
    s->listener = -1;
}

static void set_up_blocking(void *server)
{
    struct server *s = server;
    buf_truncate(&s->setup_error, 0);
    s->setup_outcome = setup_database(s->settings, &s->configuration, &s->setup_error);
}

static void on_set_up(void *server)
{
    static const char *const role_names[] = {
        [ROLE_ALL] = "all", [ROLE_HTTP] = "http", [ROLE_WORKER] = "worker"};
    struct server *s = server;
    s->setup = NULL;
    if (s->drain_deadline > 0)
        return;
    if (s->setup_outcome == SETUP_FAILED) {
        log_error("cannot start", "error", buf_text(&s->setup_error));
        s->status = EXIT_FAILURE;
        event_base_loopbreak(s->base);
        return;
    }
    start_accepting(s);
    if (s->setup_outcome == SETUP_LATER) {
        if (!s->has_waited)
            log_error("waiting for the database; until it answers, every request gets 503", "error",
                      buf_text(&s->setup_error));
        s->has_waited = true;
        sd_notify(0, "STATUS=Waiting for the database\nEXTEND_TIMEOUT_USEC=60000000");
        event_after(s->setup_retry, SETUP_RETRY_S);
        return;
    }
    if (s->setup_outcome == SETUP_WITH_OLD_CATALOG)
        log_error("the catalog is refused; serving with the last good one", "file",
                  settings_catalog_name(s->settings), "error", buf_text(&s->setup_error));
    configuration_free(&s->configuration);
    wiring_start(&s->wiring, s->base, s->role);
    log_info("ready", "version", CREDITD_VERSION, "role", role_names[s->role], "url",
             s->http != NULL ? s->settings->service.public_url : NULL);
    sd_notify(0, s->setup_outcome == SETUP_DONE ? READY : READY_WITH_OLD_CATALOG);
    if (s->on_ready != NULL)
        s->on_ready(s->settings);
}

static void on_setup_due(UNUSED evutil_socket_t fd, UNUSED short what, void *server)
{
    struct server *s = server;
    s->setup = background_start(s->base, set_up_blocking, on_set_up, s);
    if (s->setup == NULL)
        event_after(s->setup_retry, SETUP_RETRY_S);
}

static void end_reload(const struct server *s, const char *error)
{
    if (error == NULL)
        log_info("catalog reloaded", "file", settings_catalog_name(s->settings));
    else
        log_error("catalog not reloaded; the old one stays in force", "file",
                  settings_catalog_name(s->settings), "error", error);
    sd_notify(0, error == NULL ? READY : READY_WITH_OLD_CATALOG);
}

static void on_reloaded(void *server, const struct db_result *result)
{
    struct server *s = server;
    pump_finished(&s->reload, result);
    end_reload(s, result->outcome == DB_COMMITTED ? pg_value(result->rows, 0, "configure")
                                                  : result->error);
    worker_wake(s->wiring.service.worker);
}

static void read_blocking(void *server)
{
    struct server *s = server;
    configuration_read(&s->configuration, s->settings);
}

static void on_read(void *server)
{
    struct server *s = server;
    s->setup = NULL;
    configuration_log(&s->configuration);
    db_send(s->wiring.timers_db, &s->configuration.query, on_reloaded, s);
    configuration_free(&s->configuration);
}

static void reload(void *server)
{
    struct server *s = server;
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%.0f", monotonic_s() * 1e6);
    s->setup = background_start(s->base, read_blocking, on_read, s);
    if (s->setup == NULL)
        on_reloaded(s, &(struct db_result){.outcome = DB_UNAVAILABLE,
                                           .error = "no thread could be started"});
}

static void on_reload_signal(UNUSED evutil_socket_t signal, UNUSED short what, void *server)
{
    struct server *s = server;
    if (!s->wiring.service.is_ready || s->drain_deadline > 0)
        log_warn("catalog not reloaded: the daemon is starting or stopping");
    else
        pump_wake(&s->reload);
}

static void on_drain_check(UNUSED evutil_socket_t fd, UNUSED short what, void *server)
{
    struct server *s = server;
    bool is_idle = wiring_is_idle(&s->wiring) && (s->http == NULL || http_server_is_idle(s->http));
    if (is_idle || monotonic_s() >= s->drain_deadline)
        event_base_loopbreak(s->base);
    else
        event_after(s->drain_check, DRAIN_CHECK_S);
}

/* A second signal cuts the drain short. Nothing is lost either way. */
static void on_stop_signal(UNUSED evutil_socket_t signal, UNUSED short what, void *server)
{
    struct server *s = server;
    log_info("stopping");
    sd_notify(0, "STOPPING=1");
    s->drain_deadline = monotonic_s() + (s->drain_deadline > 0 ? 0 : DRAIN_S_MAX);
    event_del(s->setup_retry);
    pump_stop(&s->reload);
    if (s->http != NULL)
        http_server_drain(s->http);
    wiring_drain(&s->wiring);
    event_soon(s->drain_check);
}

static void on_watchdog(UNUSED evutil_socket_t fd, UNUSED short what, void *server)
{
    struct server *s = server;
    uint64_t microseconds;
    if (sd_watchdog_enabled(0, &microseconds) > 0) {
        sd_notify(0, "WATCHDOG=1");
        event_after(s->watchdog, (double)microseconds / 3e6);
    }
}

/* Clients of a second socket would wait for ever, so it is refused rather than ignored. */
static bool inherit_listener(struct server *s, int count)
{
    if (count == 1 && sd_is_socket_inet(SD_LISTEN_FDS_START, AF_UNSPEC, SOCK_STREAM, 1, 0) > 0)
        s->listener = SD_LISTEN_FDS_START;
    else
        log_error(
            "cannot use what systemd passed; the socket unit must have one ListenStream= with "
            "a TCP port (an empty ListenStream= drops the earlier ones), and no Accept=yes");
    return s->listener >= 0;
}

static bool open_listener(struct server *s)
{
    const char *address = s->settings->listen != NULL ? s->settings->listen : DEFAULT_LISTEN;
    int inherited = sd_listen_fds(1), host_port = (int)s->settings->host_port;
    if (inherited > 0)
        return inherit_listener(s, inherited);
    if (s->role == ROLE_WORKER && (s->settings->listen == NULL || host_port > 0))
        return true;
    struct buf error = {0};
    s->listener =
        host_port > 0 ? http_listen_everywhere(host_port, &error) : http_listen(address, &error);
    if (s->listener < 0 && s->role == ROLE_WORKER)
        log_warn("cannot listen, so this worker serves no health or metrics", "address", address,
                 "error", error.data);
    else if (s->listener < 0)
        log_error("cannot listen; stop what uses the address, or set CREDITD_LISTEN to another",
                  "address", address, "error", error.data);
    buf_free(&error);
    return s->listener >= 0 || s->role == ROLE_WORKER;
}

/* A signal that comes twice, as through make, must not kill us while we or our caller tidy up. */
static void free_signals(struct server *s)
{
    sigset_t late;
    sigemptyset(&late);
    for (size_t i = 0; i < COUNT_OF(s->signals); i++)
        sigaddset(&late, event_get_signal(s->signals[i]));
    pthread_sigmask(SIG_BLOCK, &late, NULL);
    for (size_t i = 0; i < COUNT_OF(s->signals); i++)
        event_free(s->signals[i]);
}

static void run_loop(struct server *s)
{
    s->base = loop_new();
    s->setup_retry = must(evtimer_new(s->base, on_setup_due, s));
    s->drain_check = must(evtimer_new(s->base, on_drain_check, s));
    s->watchdog = must(evtimer_new(s->base, on_watchdog, s));
    s->signals[0] = must(evsignal_new(s->base, SIGTERM, on_stop_signal, s));
    s->signals[1] = must(evsignal_new(s->base, SIGINT, on_stop_signal, s));
    s->signals[2] = must(evsignal_new(s->base, SIGHUP, on_reload_signal, s));
    for (size_t i = 0; i < COUNT_OF(s->signals); i++)
        event_add(s->signals[i], NULL);
    pump_init(&s->reload, s->base, "reload", reload, s);
    wiring_init(&s->wiring, s->base, s->settings, s->role);
    event_soon(s->setup_retry);
    event_soon(s->watchdog);

    event_base_dispatch(s->base);

    if (s->setup != NULL)
        background_wait(s->setup);
    wiring_free(&s->wiring);
    if (s->http != NULL)
        http_server_free(s->http);
    free_signals(s);
    pump_free(&s->reload);
    event_free(s->setup_retry);
    event_free(s->drain_check);
    event_free(s->watchdog);
    event_base_free(s->base);
}

static int serve(const struct settings *settings, enum role role,
                 void (*on_ready)(const struct settings *settings))
{
    struct server s = {.settings = settings, .role = role, .on_ready = on_ready, .listener = -1};
    struct faults faults = {.file = "settings"};
    if (settings->database_url == NULL)
        faults_add(&faults, 0, NO_DATABASE_URL);
    if (settings->catalog == NULL && settings->catalog_text == NULL)
        faults_add(&faults, 0, NO_CATALOG);
    if (faults.count == 0 && open_listener(&s)) {
        log_lines(LOG_LEVEL_WARN, buf_text(&settings->warnings));
        configuration_read(&s.configuration, settings);
        configuration_log(&s.configuration);
        run_loop(&s);
    } else {
        fputs(buf_text(&faults.text), stderr);
        s.status = EXIT_FAILURE;
    }
    if (s.listener >= 0)
        close(s.listener);
    configuration_free(&s.configuration);
    buf_free(&s.setup_error);
    buf_free(&faults.text);
    return s.status;
}

int server_run(enum role role, void (*on_ready)(const struct settings *settings))
{
    struct settings settings;
    bool is_sound = settings_load(&settings, SETTINGS_FOR_DAEMON);
    settings.serves_links = role != ROLE_WORKER;
    int status = is_sound ? serve(&settings, role, on_ready) : EXIT_FAILURE;
    settings_free(&settings);
    return status;
}
