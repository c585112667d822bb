#include "daemon/dev/private_postgres.h"

#include "base/crypto/crypto.h"
#include "base/text/text.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <netinet/in.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* A loopback port that nothing listens on: wanted if it is free, else any. */
static int free_port(int wanted)
{
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)wanted),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    bool is_free = bind(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
                   getsockname(fd, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0;
    close(fd);
    return is_free ? ntohs(address.sin_port) : wanted != 0 ? free_port(0) : 0;
}

/* The text of a small file of the cluster's, trimmed; "" if there is none. The caller frees it. */
static char *read_own(const struct private_postgres *p, const char *name)
{
    struct buf text = {0};
    char *path = xasprintf("%s/%s", p->folder, name);
    if (!buf_read_file(&text, path, 1 << 20))
        buf_truncate(&text, 0);
    free(path);
    return text_trim(buf_take(&text));
}

static bool write_own(const struct private_postgres *p, const char *name, const char *text)
{
    char *path = xasprintf("%s/%s", p->folder, name);
    bool worked = file_write(path, text) && lchown(path, p->user, p->group) == 0;
    free(path);
    return worked;
}

/* Debian keeps the server's programs off the PATH, a folder for each version. A cluster needs the
 * version that made it; a new one gets the latest. "" leaves it to the PATH. */
static char *find_programs(const struct private_postgres *p)
{
    char *version = read_own(p, "data/PG_VERSION");
    char *pattern =
        xasprintf("/usr/lib/postgresql/%s/bin/initdb", version[0] != '\0' ? version : "[1-9][0-9]");
    glob_t found = {0};
    const char *latest =
        glob(pattern, 0, NULL, &found) == 0 ? found.gl_pathv[found.gl_pathc - 1] : "initdb";
    char *folder = xstrndup(latest, strlen(latest) - strlen("initdb"));
    globfree(&found);
    free(pattern);
    free(version);
    return folder;
}

__attribute__((noreturn)) static void become(const struct private_postgres *p, const char *program,
                                             const char *const *argv)
{
    /* Its own session, so that Ctrl-C reaches only us, and we stop it in our own time. */
    bool is_set = setsid() >= 0 && chdir(p->folder) == 0 &&
                  (geteuid() != 0 ||
                   (setgroups(0, NULL) == 0 && setgid(p->group) == 0 && setuid(p->user) == 0));
    int output = is_set ? open("output", O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600) : -1;
    if (output >= 0 && dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0)
        execvp(program, (char *const *)argv);
    dprintf(STDERR_FILENO, "%s: %s. Install PostgreSQL: apt-get install postgresql\n", argv[0],
            strerror(errno));
    _exit(127);
}

/* error may be NULL. */
static bool run(const struct private_postgres *p, const char **argv, struct buf *error)
{
    char *program = xasprintf("%s%s", p->programs, argv[0]);
    int status = -1;
    argv[0] = program;
    pid_t child = fork();
    if (child == 0)
        become(p, program, argv);
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    if (status != 0 && error != NULL) {
        char *output = read_own(p, "output");
        buf_printf(error, "the private PostgreSQL in %s failed: %s", p->folder, output);
        free(output);
    }
    free(program);
    return status == 0;
}

static bool make_folder(struct private_postgres *p, const char *folder)
{
    p->user = geteuid();
    p->group = getegid();
    if (p->user == 0) {
        const struct passwd *owner =
            getpwnam("postgres") != NULL ? getpwnam("postgres") : getpwnam("nobody");
        char elsewhere[] = "/var/tmp/creditd-postgres-XXXXXX";
        if (owner == NULL)
            return false;
        p->user = owner->pw_uid;
        p->group = owner->pw_gid;
        if (access(folder, F_OK) != 0) {
            unlink(folder); /* a link to a cluster that has been removed */
            if (mkdtemp(elsewhere) == NULL || chown(elsewhere, p->user, p->group) != 0 ||
                symlink(elsewhere, folder) != 0)
                return false;
        }
    } else if (mkdir(folder, 0700) != 0 && errno != EEXIST) {
        return false;
    }
    p->folder = realpath(folder, NULL);
    return p->folder != NULL;
}

static bool make_cluster(const struct private_postgres *p, struct buf *error)
{
    char *version = read_own(p, "data/PG_VERSION");
    struct buf password = {0};
    random_hex(&password, 16);
    bool worked = version[0] != '\0' ||
                  (write_own(p, "password", password.data) &&
                   run(p,
                       (const char *[]){"initdb", "-D", "data", "-U", "creditd",
                                        "--pwfile=password", "--auth=scram-sha-256",
                                        "--encoding=UTF8", "--no-locale", "--no-sync", NULL},
                       error));
    buf_free(&password);
    free(version);
    return worked;
}

bool private_postgres_start(struct private_postgres *p, const char *folder, const char *options,
                            struct buf *error)
{
    private_postgres_free(p);
    if (!make_folder(p, folder)) {
        buf_printf(error, "cannot make %s: %s", folder, strerror(errno));
        return false;
    }
    p->programs = find_programs(p);
    if (!make_cluster(p, error))
        return false;
    run(p, (const char *[]){"pg_ctl", "-D", "data", "-m", "fast", "stop", NULL},
        NULL); /* one left by a crash of ours */

    char *last_port = read_own(p, "port"), *password = read_own(p, "password");
    char *port = xasprintf("%d", free_port((int)strtol(last_port, NULL, 10)));
    char *all_options = xasprintf("-h 127.0.0.1 -p %s -k '' %s", port, options);
    p->url = xasprintf("postgresql://creditd:%s@127.0.0.1:%s/postgres", password, port);
    bool worked =
        write_own(p, "port", port) && run(p,
                                          (const char *[]){"pg_ctl", "-D", "data", "-l", "log",
                                                           "-o", all_options, "-w", "start", NULL},
                                          error);
    free(all_options);
    free(port);
    free(password);
    free(last_port);
    return worked;
}

bool private_postgres_stop(const struct private_postgres *p, const char *mode, struct buf *error)
{
    return run(p, (const char *[]){"pg_ctl", "-D", "data", "-m", mode, "-w", "stop", NULL}, error);
}

void private_postgres_free(struct private_postgres *p)
{
    free(p->url);
    free(p->folder);
    free(p->programs);
    *p = (struct private_postgres){0};
}
