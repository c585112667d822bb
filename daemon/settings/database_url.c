#include "daemon/settings/database_url.h"

#include "base/text/text.h"

#include <libpq-fe.h>
#include <stdlib.h>
#include <string.h>

/* These tune another client's pool or choose its schema, so dropping them weakens nothing. */
static const char *const foreign_parameters[] = {"pgbouncer",
                                                 "schema",
                                                 "currentSchema",
                                                 "connection_limit",
                                                 "pool_timeout",
                                                 "socket_timeout",
                                                 "statement_cache_size",
                                                 "pool",
                                                 "pool_max_conns",
                                                 "pool_min_conns",
                                                 "prepareThreshold",
                                                 "supa",
                                                 "uselibpqcompat",
                                                 NULL};

/* What follows "postgres://", "postgresql://" or "postgresql+DRIVER://"; else NULL. */
static const char *after_scheme(const char *url)
{
    const char *end = url + strcspn(url, ":= ");
    bool is_ours = text_starts(url, "postgres:") || text_starts(url, "postgresql:") ||
                   text_starts(url, "postgresql+");
    return is_ours && text_starts(end, "://") ? end + strlen("://") : NULL;
}

static bool libpq_takes(const char *url)
{
    PQconninfoOption *options = PQconninfoParse(url, NULL); /* Its message may quote a password. */
    bool is_parsed = options != NULL;
    PQconninfoFree(options);
    return is_parsed;
}

bool database_url_is_postgres(const char *url)
{
    return url != NULL && (after_scheme(url) != NULL || libpq_takes(url));
}

/* With an "@" in it, what looks like a query may be the rest of a password that was not escaped. */
static void add_parameters(struct buf *url, const char *query, struct buf *fault)
{
    char *copy = xstrdup(query), separator = '?';
    for (char *rest = copy; rest != NULL;) {
        const char *parameter = strsep(&rest, "&");
        char *name = xstrndup(parameter, strcspn(parameter, "="));
        char *alone = xasprintf("postgresql://?%s", parameter);
        if (parameter[0] != '\0' && !text_among(name, foreign_parameters)) {
            buf_printf(url, "%c%s", separator, parameter);
            separator = '&';
            if (!libpq_takes(alone) && fault->length == 0 && strchr(query, '@') == NULL)
                buf_printf(fault,
                           "has the parameter \"%.40s\", which PostgreSQL's client cannot take as "
                           "it is written; drop that part",
                           name);
        }
        free(alone);
        free(name);
    }
    free(copy);
}

static char *without_foreign_parts(const char *url, struct buf *fault)
{
    const char *rest = after_scheme(url);
    if (libpq_takes(url))
        return xstrdup(url);
    struct buf mended = {0};
    if (rest != NULL) {
        size_t login = strcspn(rest, "@/"); /* where a "?" is part of the password */
        const char *query = strchrnul(rest[login] == '@' ? rest + login : rest, '?');
        buf_printf(&mended, "postgresql://%.*s", (int)(query - rest), rest);
        if (*query == '?')
            add_parameters(&mended, query + 1, fault);
    }
    if (fault->length == 0 && (rest == NULL || !libpq_takes(mended.data)))
        buf_add_text(fault, "is not a connection string; write it as "
                            "postgresql://user:password@host/database");
    return buf_take(&mended);
}

/* libpq reads any sslmode, and refuses another client's only when it connects. */
static void check_ssl_mode(const char *url, struct buf *fault)
{
    static const char *const modes[] = {"disable",   "allow",       "prefer", "require",
                                        "verify-ca", "verify-full", NULL};
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    for (const PQconninfoOption *o = options; o != NULL && o->keyword != NULL; o++)
        if (text_is(o->keyword, "sslmode") && o->val != NULL && !text_among(o->val, modes))
            buf_add_text(fault, "has an sslmode that PostgreSQL's client does not know; write "
                                "sslmode=verify-full, or sslmode=require for no-verify");
    PQconninfoFree(options);
}

char *database_url_for_libpq(const char *url, struct buf *fault)
{
    char *mended = without_foreign_parts(url, fault);
    if (fault->length == 0)
        check_ssl_mode(mended, fault);
    if (fault->length == 0)
        return mended;
    free(mended); /* What libpq would say of it may quote a password. */
    return NULL;
}
