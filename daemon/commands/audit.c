#include "base/formats/json.h"
#include "daemon/cli/command.h"
#include "daemon/database/connection.h"

#include <stdio.h>
#include <stdlib.h>

enum { FINDINGS_SHOWN_MAX = 200 };

static int report(const PGresult *findings)
{
    int count = PQntuples(findings);
    for (int row = 0; row < count && row < FINDINGS_SHOWN_MAX; row++) {
        const char *account = pg_value(findings, row, "account");
        struct buf name = {0};
        if (account != NULL)
            json_write_quoted(&name, account);
        printf("%s%s: %s is %s, and should be %s\n", account != NULL ? "account " : "all accounts",
               buf_text(&name), pg_value(findings, row, "figure"),
               pg_value(findings, row, "stored"), pg_value(findings, row, "recomputed"));
        buf_free(&name);
    }
    fflush(stdout);
    if (count > 0)
        return complain(EXIT_FAILURE, "the audit failed; figures that disagree: %d", count);
    puts("The audit passed: every balance, lot, hold, payment and quota adds up.");
    return EXIT_SUCCESS;
}

static int run(UNUSED const struct arguments *arguments)
{
    struct connection c;
    int status = connection_open(&c, true);
    if (status == EXIT_SUCCESS) {
        PGresult *findings = pg_run(c.pg,
                                    STATEMENT("SET LOCAL statement_timeout = 0; SET LOCAL jit = "
                                              "off; SELECT * FROM creditd.audit()"),
                                    &c.error);
        status = findings != NULL ? report(findings) : connection_complain(&c);
        PQclear(findings);
    }
    connection_close(&c);
    return status;
}

const struct command command_audit = {
    .name = "audit",
    .summary = "Recompute every balance, lot, hold and quota, and name what disagrees",
    .details =
        "It only reads, and may run beside the daemons. It exits with 1 if anything disagrees.",
    .example = "creditd audit",
    .run = run,
};
