#include "base/text/text.h"
#include "daemon/cli/command.h"

#include <curl/curl.h>
#include <event2/event.h>
#include <jansson.h>
#include <openssl/crypto.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

extern const struct command command_serve, command_dev, command_trigger, command_check,
    command_doctor, command_price, command_import_prices, command_migrate, command_audit,
    command_accounts, command_grant, command_reverse, command_events, command_backfill,
    command_import, command_export, command_erase, command_adopt, command_reconcile, command_books,
    command_restored, command_staff;

static const struct command *const commands[] = {
    &command_serve,    &command_dev,      &command_trigger,       &command_check,
    &command_doctor,   &command_price,    &command_import_prices, &command_migrate,
    &command_audit,    &command_accounts, &command_grant,         &command_reverse,
    &command_events,   &command_backfill, &command_import,        &command_export,
    &command_books,    &command_erase,    &command_adopt,         &command_reconcile,
    &command_restored, &command_staff,
};

static void show_commands(FILE *out)
{
    fputs("Usage: creditd COMMAND [ARGUMENT]...\n\n"
          "Turns payment and generation webhooks into a credits ledger on Postgres.\n\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-13s %s\n  %-13s   %s\n", commands[i]->name, commands[i]->summary, "",
                commands[i]->example);
    fputs("\n\"creditd COMMAND --help\" says more, and \"creditd --version\" which this is.\n"
          "Settings are environment variables that start with CREDITD_; see creditd(1).\n",
          out);
}

static void *openssl_malloc(size_t size, UNUSED const char *file, UNUSED int line)
{
    return xmalloc(size);
}

static void *openssl_realloc(void *pointer, size_t size, UNUSED const char *file, UNUSED int line)
{
    return xrealloc(pointer, size);
}

/* Has each allocate as base/mem.h does. Most report a failed allocation only by leaving out what
 * was asked for, such as a member of a JSON object or a header, and that must not go unseen. */
static void libraries_start(void)
{
    json_set_alloc_funcs(xmalloc, free);
    json_object_seed(0);
    event_set_mem_functions(xmalloc, xrealloc, free);
    CRYPTO_set_mem_functions(openssl_malloc, openssl_realloc, NULL);
    curl_global_init_mem(CURL_GLOBAL_DEFAULT, xmalloc, free, xrealloc, xstrdup, xcalloc);
}

int main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    libraries_start();
    const char *name = argc > 1 ? argv[1] : NULL;
    if (text_is(name, "--version") || text_is(name, "version")) {
        puts("creditd " CREDITD_VERSION);
        return EXIT_SUCCESS;
    }
    bool wants_help = text_among(name, (const char *[]){"--help", "-h", "help", NULL});
    if (name == NULL || (wants_help && argc == 2)) {
        show_commands(wants_help ? stdout : stderr);
        return wants_help ? EXIT_SUCCESS : EXIT_USAGE;
    }
    struct suggestion suggestion = {.word = wants_help ? argv[2] : name};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (text_is(commands[i]->name, suggestion.word))
            return command_main(commands[i],
                                wants_help ? (char *[]){(char[]){"--help"}, NULL} : argv + 2);
        suggestion_offer(&suggestion, commands[i]->name);
    }
    if (suggestion.best != NULL)
        return complain(EXIT_USAGE, "there is no command \"%s\"; did you mean \"%s\"?",
                        suggestion.word, suggestion.best);
    return complain(EXIT_USAGE, "there is no command \"%s\"; \"creditd --help\" lists them",
                    suggestion.word);
}
