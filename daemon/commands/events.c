#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/caller.h"
#include "handlers/api/v1/replay.h"

static void list(struct caller *caller)
{
    static const struct column columns[] = {{"id", true},
                                            {"received_at", false},
                                            {"provider", false},
                                            {"type", false},
                                            {"state", false},
                                            {"reason", false},
                                            {0}};
    static const char *const filters[] = {"state", "provider", "limit", "after"};
    for (size_t i = 0; i < COUNT_OF(filters); i++)
        caller_pass_option(caller, caller->query, filters[i]);
    json_set_text(caller->query, "external_id", option(caller->arguments, "external-id"));
    caller_read(caller, "v1_events");
    if (caller_wants_text(caller))
        print_page(caller->reply, columns);
}

static void print_event(const struct caller *caller)
{
    static const char *const keys[] = {"id",    "provider", "external_id", "type", "received_at",
                                       "state", "reason",   "fact",        NULL};
    if (!caller_wants_text(caller))
        return;
    print_record(caller->reply, keys);
    if (json_text_at(caller->reply, "body") != NULL) {
        putchar('\n');
        terminal_print(stdout, json_text_at(caller->reply, "body"));
        putchar('\n');
    }
}

static void show(struct caller *caller)
{
    caller_read(caller, "v1_event_get");
    print_event(caller);
}

/* Does not leave a requeued event to a daemon, so that the operator sees what came of it. */
static void apply(struct caller *caller)
{
    caller_read(caller, "command_event_apply");
    print_event(caller);
    fflush(stdout);
    const char *state = json_text_at(caller->reply, "state");
    if (caller_is_ok(caller) && text_among(state, (const char *[]){"held", "dead", NULL}))
        caller->status = complain(EXIT_FAILURE, "the event is still %s", state);
}

static void replay(struct caller *caller)
{
    if (caller_read(caller, "event_source"))
        json_object_set_new(
            caller->request, "fact",
            replay_read_again(caller->reply_text, &caller->connection.settings.service));
    caller_write(caller, "v1_event_replay");
    apply(caller);
}

static void assign(struct caller *caller)
{
    caller_find_account(caller, caller->arguments->words[2]);
    /* The action's target is the event. */
    json_set_text(caller->body, "account", json_text_at(caller->request, "account"));
    json_object_del(caller->request, "account");
    caller_pass_option(caller, caller->body, "pack");
    caller_write(caller, "v1_event_assign");
    apply(caller);
}

static void dismiss(struct caller *caller)
{
    caller_write(caller, "v1_event_dismiss");
    print_event(caller);
}

static const struct verb {
    const char *name, *usage;
    int words;
    void (*run)(struct caller *caller);
} verbs[] = {
    {"list", "only options", 0, list},   {"show", "ID", 1, show},       {"replay", "ID", 1, replay},
    {"assign", "ID ACCOUNT", 2, assign}, {"dismiss", "ID", 1, dismiss},
};

static int run(const struct arguments *arguments)
{
    const struct verb *verb = verbs;
    while (arguments->count > 0 && !text_is(verb->name, arguments->words[0]))
        if (++verb == verbs + COUNT_OF(verbs))
            return usage_error(arguments->command, "events takes %s", arguments->command->usage);
    if (arguments->count > 0 && arguments->count - 1 != verb->words)
        return usage_error(arguments->command, "events %s takes %s", verb->name, verb->usage);
    if (option(arguments, "pack") != NULL && verb->run != assign)
        return usage_error(arguments->command, "--pack goes with events assign");
    struct caller caller;
    caller_open(&caller, arguments);
    json_set_text(caller.request, "id", verb->words > 0 ? arguments->words[1] : NULL);
    verb->run(&caller);
    return caller_close(&caller);
}

const struct command command_events = {
    .name = "events",
    .usage = "[list | show ID | replay ID | assign ID ACCOUNT | dismiss ID]",
    .summary = "List events, show one, or deal with one that is held or dead",
    .details = "replay reads the stored body again and applies it; nothing is ever granted twice.\n"
               "assign gives a payment to an account, and dismiss marks an event as ignored.",
    .example = "creditd events --state held",
    .words_max = 3,
    .options = {{"state", "STATE", "List only pending, applied, ignored, held or dead events"},
                {"provider", "NAME", "List only this provider's"},
                {"external-id", "ID", "Find an event by the id that its provider gave it"},
                {"limit", "N", "How many to list, up to 1000; 50 by default"},
                {"after", "ID", "Go on after this event"},
                {"pack", "NAME", "With assign: the pack that the payment bought"},
                JSON_OPTION},
    .run = run,
};
