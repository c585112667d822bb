#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/caller.h"

#include <stdlib.h>
#include <unistd.h>

static void confirm(struct caller *caller)
{
    char answer[16] = "";
    char *question = xasprintf("Erase the personal data of account %s for good? [y/N] ",
                               json_text_at(caller->request, "account"));
    terminal_print(stderr, question);
    free(question);
    if (fgets(answer, sizeof answer, stdin) == NULL ||
        !text_among(text_lower(text_trim(answer)), (const char *[]){"y", "yes", NULL}))
        caller->status = complain(EXIT_FAILURE, "nothing was erased");
}

static int run(const struct arguments *arguments)
{
    struct caller caller;
    caller_open(&caller, arguments);
    if (caller_find_account(&caller, arguments->words[0]) && option(arguments, "yes") == NULL &&
        isatty(STDIN_FILENO))
        confirm(&caller);
    caller_write(&caller, "v1_account_erase");
    if (caller_wants_text(&caller)) {
        puts("The personal data is erased. The account's id and its sums stay.");
        print_record(caller.reply, (const char *[]){"id", "balance", NULL});
    }
    return caller_close(&caller);
}

const struct command command_erase = {
    .name = "erase",
    .usage = "ACCOUNT",
    .summary = "Erase a person's data for good, and keep the sums",
    .details =
        "The profile, notes, jobs' contents, sessions, notices and the bodies of their events go.\n"
        "The account's id, its entries and the keys that stop repeats stay.",
    .example = "creditd erase ann@example.com",
    .words_min = 1,
    .words_max = 1,
    .options = {{"yes", NULL, "Do not ask first, even on a terminal"}, JSON_OPTION},
    .run = run,
};
