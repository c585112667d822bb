#include "base/runtime/libraries.h"
#include "base/text/text.h"
#include "daemon/cli/command.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

extern const struct command command_serve, command_dev, command_trigger, command_check,
    command_doctor, command_price, command_import_prices, command_migrate, command_audit,
    command_accounts, command_grant, command_reverse, command_events, command_backfill,
    command_import, command_export, command_erase, command_adopt, command_reconcile,
    command_restored;

static const struct command *const commands[] = {
    &command_serve,  &command_dev,      &command_trigger,       &command_check,
    &command_doctor, &command_price,    &command_import_prices, &command_migrate,
    &command_audit,  &command_accounts, &command_grant,         &command_reverse,
    &command_events, &command_backfill, &command_import,        &command_export,
    &command_erase,  &command_adopt,    &command_reconcile,     &command_restored,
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
