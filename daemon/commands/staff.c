#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/caller.h"
#include "handlers/pages/console/console.h"

#include <stdlib.h>

enum { KEY_BYTES = 24 };

static void list(struct caller *caller)
{
    static const struct column columns[] = {
        {"name", false}, {"role", false}, {"created_at", false}, {0}};
    caller_read(caller, "command_staff_list");
    if (caller_wants_text(caller))
        print_page(caller->reply, columns);
}

static void add(struct caller *caller)
{
    struct buf key = {0};
    buf_add_text(&key, "staff_");
    random_hex(&key, KEY_BYTES);
    json_object_set_new(caller->request, "salt", console_salt_of(key.data));
    caller_pass_option(caller, caller->body, "role");
    if (caller_write(caller, "command_staff_add")) {
        json_set_text(caller->reply, "key", key.data);
        free(caller->reply_text);
        caller->reply_text = json_to_text(caller->reply);
    }
    if (caller_wants_text(caller)) {
        puts(key.data);
        fflush(stdout);
        complain(EXIT_SUCCESS, "this key opens the console at /admin, and is not shown again");
    }
    buf_free(&key);
}

static void dismiss(struct caller *caller)
{
    caller_write(caller, "command_staff_remove");
    if (caller_wants_text(caller))
        puts("Their key no longer works, and their sessions have ended.");
}

static int run(const struct arguments *arguments)
{
    const char *verb = either(arguments->words[0], "list");
    bool adds = text_is(verb, "add"), removes = text_is(verb, "remove");
    if (adds || removes ? arguments->count != 2 : !text_is(verb, "list") || arguments->count == 2)
        return usage_error(arguments->command, "staff takes %s", arguments->command->usage);
    if (!adds && option(arguments, "role") != NULL)
        return usage_error(arguments->command, "--role is only for staff add");
    struct caller caller;
    caller_open(&caller, arguments);
    if (adds || removes)
        json_set_text(caller.request, "id", arguments->words[1]);
    (adds ? add : removes ? dismiss : list)(&caller);
    return caller_close(&caller);
}

const struct command command_staff = {
    .name = "staff",
    .usage = "[list | add NAME | remove NAME]",
    .summary = "Give a person their own key for the console, or take it away",
    .details = "A viewer changes nothing. Support deals with accounts, events, jobs and notices.\n"
               "An owner also sees money totals, enters and reverses payments, and erases.",
    .example = "creditd staff add ann --role support",
    .words_max = 2,
    .options = {{"role", "ROLE", "With add: viewer, support or owner"}, JSON_OPTION},
    .run = run,
};
