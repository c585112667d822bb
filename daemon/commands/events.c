#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/desk.h"
#include "handlers/api/v1/replay.h"

static void list(struct desk *desk)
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
        desk_pass_option(desk, desk->query, filters[i]);
    json_set_text(desk->query, "external_id", option(desk->arguments, "external-id"));
    desk_read(desk, "v1_events");
    if (desk_wants_text(desk))
        print_page(desk->reply, columns);
}

static void print_event(const struct desk *desk)
{
    static const char *const keys[] = {"id",    "provider", "external_id", "type", "received_at",
                                       "state", "reason",   "fact",        NULL};
    if (!desk_wants_text(desk))
        return;
    print_record(desk->reply, keys);
    if (json_text_at(desk->reply, "body") != NULL) {
        putchar('\n');
        terminal_print(stdout, json_text_at(desk->reply, "body"));
        putchar('\n');
    }
}

static void show(struct desk *desk)
{
    desk_read(desk, "v1_event_get");
    print_event(desk);
}

/* Does not leave a requeued event to a daemon, so that the operator sees what came of it. */
static void apply(struct desk *desk)
{
    desk_read(desk, "command_event_apply");
    print_event(desk);
    fflush(stdout);
    const char *state = json_text_at(desk->reply, "state");
    if (desk_is_well(desk) && text_among(state, (const char *[]){"held", "dead", NULL}))
        desk->status = complain(EXIT_FAILURE, "the event is still %s", state);
}

static void replay(struct desk *desk)
{
    if (desk_read(desk, "event_source"))
        json_object_set_new(
            desk->request, "fact",
            replay_read_again(desk->reply_text, &desk->connection.settings.service));
    desk_write(desk, "v1_event_replay");
    apply(desk);
}

static void assign(struct desk *desk)
{
    desk_find_account(desk, desk->arguments->words[2]);
    /* The action's target is the event. */
    json_set_text(desk->body, "account", json_text_at(desk->request, "account"));
    json_object_del(desk->request, "account");
    desk_pass_option(desk, desk->body, "pack");
    desk_write(desk, "v1_event_assign");
    apply(desk);
}

static void dismiss(struct desk *desk)
{
    desk_write(desk, "v1_event_dismiss");
    print_event(desk);
}

static const struct verb {
    const char *name, *usage;
    int words;
    void (*run)(struct desk *desk);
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
    struct desk desk;
    desk_open(&desk, arguments);
    json_set_text(desk.request, "id", verb->words > 0 ? arguments->words[1] : NULL);
    verb->run(&desk);
    return desk_close(&desk);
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
