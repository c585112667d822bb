#include "base/crypto/crypto.h"
#include "base/runtime/asset.h"
#include "base/text/text.h"
#include "daemon/cli/command.h"
#include "daemon/dev/private_postgres.h"
#include "daemon/dev/stand_in_model.h"
#include "daemon/serve/server.h"
#include "handlers/providers/models/hosts.h"
#include "handlers/providers/provider.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define CATALOG_FILE DEV_FOLDER "/catalog.yaml"
#define PID_FILE DEV_FOLDER "/pid"
#define URL_FILE DEV_FOLDER "/database-url"
enum { SETTINGS_BYTES_MAX = 64 * 1024 };

static void add_secret(struct buf *text, const char *name, const char *prefix)
{
    buf_printf(text, "CREDITD_%s=%s", name, prefix);
    random_hex(text, 16);
    buf_add_char(text, '\n');
}

/* The first run's files, which are the user's to edit from then on. */
static bool write_first_files(const char *here)
{
    struct buf text = {0};
    buf_printf(&text,
               "# The settings of `creditd dev`. Other commands read them when run from the folder "
               "above.\n"
               "CREDITD_DATABASE_URL_FILE='%s/" URL_FILE "'\nCREDITD_CATALOG='%s/" CATALOG_FILE
               "'\nCREDITD_LISTEN=%s\nCREDITD_TEST_CLOCK=1\n",
               here, here, DEFAULT_LISTEN);
    add_secret(&text, "API_KEY", "api_");
    add_secret(&text, "ADMIN_KEY", "admin_");
    add_secret(&text, "JWT_SECRET", "jwt_");
    for (size_t i = 0; providers[i] != NULL; i++)
        add_secret(&text, providers[i]->secret_setting, "whsec_");
    bool worked =
        (access(CATALOG_FILE, F_OK) == 0 ||
         file_write(CATALOG_FILE, asset_find("examples/starter.yaml")->data)) &&
        (access(DEV_SETTINGS_FILE, F_OK) == 0 || file_write(DEV_SETTINGS_FILE, text.data)) &&
        file_write(DEV_FOLDER "/.gitignore", "*\n");
    buf_free(&text);
    return worked;
}

/* Commands in another terminal find the daemon by the file, so it follows the environment. */
static bool remember_address(const char *address)
{
    static const char name[] = "\nCREDITD_LISTEN=";
    struct buf old = {0}, text = {0};
    bool worked = buf_read_file(&old, DEV_SETTINGS_FILE, SETTINGS_BYTES_MAX);
    const char *line = worked ? strstr(buf_text(&old), name) : NULL;
    if (line != NULL) {
        buf_printf(&text, "%.*s%s%s%s", (int)(line - old.data), old.data, name, address,
                   strchrnul(line + 1, '\n'));
        worked = text_is(text.data, old.data) || file_write(DEV_SETTINGS_FILE, text.data);
    }
    buf_free(&old);
    buf_free(&text);
    return worked;
}

static void set_host_setting(const struct model_host *host, const char *name, const char *value)
{
    char *variable = text_upper(xasprintf("CREDITD_%s_%s", host->name, name));
    setenv(variable, value, 1);
    free(variable);
}

/* For each provider of models that the settings say nothing of. Their faults are told later. */
static void stand_in_for_models(void)
{
    struct settings settings;
    struct faults faults = {0};
    char *url =
        settings_read(&settings, SETTINGS_FOR_DAEMON, &faults) ? stand_in_model_start() : NULL;
    for (const struct model_host *host = model_hosts; url != NULL && host->name != NULL; host++) {
        const struct provider_settings *own = model_host_settings(host, &settings.service);
        if (own->api_key == NULL && own->api_url == NULL) {
            set_host_setting(host, "API_KEY", "key-of-the-stand-in");
            set_host_setting(host, "API_URL", url);
        }
    }
    free(url);
    settings_free(&settings);
    buf_free(&faults.text);
}

static void greet(const struct settings *settings)
{
    const struct service_settings *s = &settings->service;
    printf(
        "\ncreditd is running, on a private PostgreSQL. Ctrl-C stops both; the data is kept.\n\n"
        "  API       %s/v1   key %s\n  Console   %s/admin   key %s\n  Webhooks  "
        "%s/webhooks/PROVIDER\n"
        "  Database  %s\n  Catalog   %s   reload with: kill -HUP %d\n  Secrets   " DEV_SETTINGS_FILE
        "\n\n"
        "To see a payment become credits, paste this in another terminal, in this folder:\n\n"
        "  %s trigger " EXAMPLE_SAMPLE " --account demo\n\n",
        s->public_url, s->api_keys != NULL ? s->api_keys[0] : "(not set)", s->public_url,
        s->admin_keys != NULL ? s->admin_keys[0] : "(not set)", s->public_url,
        settings->database_url, settings_catalog_name(settings), (int)getpid(),
        program_invocation_name);
    fflush(stdout);
}

static int serve_on(const struct private_postgres *postgres)
{
    if (!file_write(URL_FILE, postgres->url))
        return complain(EXIT_FAILURE, "cannot write " URL_FILE ": %s", strerror(errno));
    char pid[24];
    snprintf(pid, sizeof pid, "%d\n", (int)getpid());
    if (!file_write(PID_FILE, pid))
        return complain(EXIT_FAILURE, "cannot write " PID_FILE ": %s", strerror(errno));
    const char *address = getenv("CREDITD_LISTEN");
    if (address != NULL && address[0] != '\0' && !remember_address(address))
        return complain(EXIT_FAILURE, "cannot write " DEV_SETTINGS_FILE ": %s", strerror(errno));
    /* Never a real database, whatever this shell has set: the test clock is on. */
    setenv("CREDITD_DATABASE_URL", postgres->url, 1);
    setenv("CREDITD_ENV_FILE", DEV_SETTINGS_FILE, 1);
    stand_in_for_models();
    return server_run(ROLE_ALL, greet);
}

static int run(UNUSED const struct arguments *arguments)
{
    char *here = getcwd(NULL, 0);
    bool has_files = here != NULL && (mkdir(DEV_FOLDER, 0700) == 0 || errno == EEXIST) &&
                     write_first_files(here);
    int lock = has_files ? open(DEV_FOLDER, O_RDONLY | O_CLOEXEC) : -1, status;
    free(here);
    if (lock < 0)
        return complain(EXIT_FAILURE, "cannot write to " DEV_FOLDER " here: %s", strerror(errno));

    struct private_postgres postgres = {0};
    struct buf error = {0};
    if (flock(lock, LOCK_EX | LOCK_NB) != 0) {
        status = complain(EXIT_FAILURE, "another \"creditd dev\" is running in this folder");
    } else if (!private_postgres_start(&postgres, DEV_FOLDER "/postgres", "", &error)) {
        status = complain(EXIT_FAILURE, "%s", buf_text(&error));
    } else {
        status = serve_on(&postgres);
        unlink(PID_FILE);
        signal(SIGINT, SIG_IGN);
        if (!private_postgres_stop(&postgres, "fast", &error))
            status = complain(EXIT_FAILURE, "%s", buf_text(&error));
    }
    private_postgres_free(&postgres);
    buf_free(&error);
    close(lock);
    return status;
}

const struct command command_dev = {
    .name = "dev",
    .summary = "Serve on a private Postgres, with an example catalog and generated secrets",
    .details =
        "Everything is kept in ./" DEV_FOLDER " between runs. Remove that folder to start afresh.",
    .example = "creditd dev",
    .run = run,
};
