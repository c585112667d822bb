#include "daemon/settings/sources.h"

#include "base/text/text.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PREFIX "CREDITD_"
enum { FILE_BYTES_MAX = 64 * 1024 };

/* As systemd reads an EnvironmentFile, less its escapes and continued lines. */
static void read_line(struct sources *sources, char *line, size_t number)
{
    text_trim(line);
    if (line[0] == '\0' || line[0] == '#' || line[0] == ';')
        return;
    char *name = text_starts(line, "export ") ? line + strlen("export ") : line,
         *value = strchr(name, '=');
    if (value == NULL) {
        faults_add(sources->faults, number,
                   "this line has no \"=\"; write NAME=value, or start it with #");
        return;
    }
    *value++ = '\0';
    size_t length = strlen(text_trim(value));
    bool is_quoted =
        length >= 2 && strchr("\"'", value[0]) != NULL && value[length - 1] == value[0];
    if (is_quoted) {
        value[length - 1] = '\0';
        value++;
    }
    if (text_starts(text_trim(name), PREFIX))
        json_object_set_new(sources->lines, name + strlen(PREFIX),
                            json_pack("[s, I, b]", value, (json_int_t)number, is_quoted));
    else
        json_object_set_new(sources->unprefixed, name, json_string(value));
}

void sources_open(struct sources *sources, const char *file, const char *credentials,
                  struct faults *faults)
{
    *sources = (struct sources){.faults = faults,
                                .file = file,
                                .credentials = credentials,
                                .lines = must(json_object()),
                                .unprefixed = must(json_object()),
                                .slips = must(json_object()),
                                .asked = must(json_object())};
    /* One fault, not one for each setting that would be looked for there. */
    if (credentials != NULL && access(credentials, X_OK) != 0 && errno != ENOENT) {
        const char *mend = errno == EACCES ? "; run this as root" : "";
        faults->file = credentials;
        faults_add(faults, 0, "cannot read these secrets: %s%s", strerror(errno), mend);
        sources->credentials = NULL;
    }
    if (file == NULL)
        return;
    struct buf text = {0};
    size_t number;
    faults->file = file;
    if (!buf_read_file(&text, file, FILE_BYTES_MAX)) {
        faults_add(faults, 0, "cannot read these settings: %s", strerror(errno));
    } else if ((number = text_decode_file(&text, NULL)) > 0) {
        faults_add(faults, number, "this line is not UTF-8; save the file as UTF-8");
    } else {
        for (char *rest = text.data; rest != NULL;)
            read_line(sources, strsep(&rest, "\n"), ++number);
    }
    buf_free(&text);
}

static const char *from_environment(const char *name)
{
    char *full = xasprintf(PREFIX "%s", name);
    const char *value = getenv(full);
    free(full);
    return value;
}

static const char *from_file(const struct sources *sources, const char *name)
{
    return json_string_value(json_array_get(json_object_get(sources->lines, name), 0));
}

void sources_fault(struct sources *sources, const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = xvasprintf(format, arguments);
    va_end(arguments);
    const json_t *line = from_environment(name) == NULL
                             ? json_array_get(json_object_get(sources->lines, name), 1)
                             : NULL;
    sources->faults->file = line != NULL ? sources->file : "settings";
    const char *cause = json_string_value(json_array_get(json_object_get(sources->slips, name), 1));
    faults_add(sources->faults, (size_t)json_integer_value(line), PREFIX "%s %s%s%s%s", name,
               message, cause != NULL ? " (" : "", either(cause, ""), cause != NULL ? ")" : "");
    free(message);
}

void sources_fault_unprefixed(struct sources *sources, const char *name, const char *message)
{
    sources->faults->file = getenv(name) != NULL ? "settings" : sources->file;
    faults_add(sources->faults, 0, "%s %s", name, message);
}

static void note_slip(struct sources *sources, const char *name, const char *look,
                      const char *result)
{
    json_object_set_new(sources->slips, name, json_pack("[s, s]", look, result));
}

/* A shell would have taken these off or filled them in. Docker's --env-file, a host's form and a
 * secret's file do not, and a key that is wrong in this way fails nowhere until it is used. */
static void note_shell_syntax(struct sources *sources, const char *name, const char *value)
{
    static const char *const quotes[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201C", "\u201D"}, {"\u2018", "\u2019"}};
    for (size_t i = 0; i < COUNT_OF(quotes); i++)
        if (text_starts(value, quotes[i][0]) && text_ends(value + 1, quotes[i][1]))
            note_slip(sources, name, "is in quotes", "they are part of the value; take them off");
    if (value[0] == '$' || strstr(value, "$(") != NULL || strstr(value, "${") != NULL)
        note_slip(sources, name, "seems to name a variable or a command",
                  "its \"$\" and what follows are taken as written; write the value itself");
}

/* Neither systemd nor Docker ends a value at a "#", so neither do we: a key may hold one. The
 * environment cannot quote it, so there it takes a space on both sides to look like a comment. */
static void note_comment(struct sources *sources, const char *name, const char *text)
{
    bool is_line = from_environment(name) == NULL;
    if (is_line && json_is_true(json_array_get(json_object_get(sources->lines, name), 2)))
        return;
    for (const char *mark = strchr(text, '#'); mark != NULL; mark = strchr(mark + 1, '#')) {
        bool is_after_space = mark > text && isblank((unsigned char)mark[-1]),
             is_before_space = isblank((unsigned char)mark[1]);
        if (is_after_space ? is_line || is_before_space : mark == text && is_before_space)
            note_slip(sources, name, "seems to end in a comment",
                      "its \"#\" and what follows are part of the value; give a comment a line of "
                      "its own");
    }
}

static char *read_secret(struct sources *sources, const char *name, const char *path,
                         bool may_be_absent)
{
    struct buf text = {0};
    if (!buf_read_file(&text, path, FILE_BYTES_MAX)) {
        if (!may_be_absent || errno != ENOENT)
            sources_fault(sources, name, "cannot be read from %s: %s", path, strerror(errno));
    } else if (text_decode_file(&text, NULL) > 0) {
        sources_fault(sources, name, "in %s is not text; save it as UTF-8", path);
    } else {
        return buf_take(&text);
    }
    buf_free(&text);
    return NULL;
}

static char *from_credentials(struct sources *sources, const char *name)
{
    /* systemd adds the prefix to each file of a folder that was loaded as the credential CREDITD,
     * and the file's own name may have it already. */
    static const char *const prefixes[] = {"", PREFIX, (PREFIX PREFIX)};
    char *value = NULL;
    for (size_t i = 0; i < COUNT_OF(prefixes) && value == NULL && sources->credentials != NULL;
         i++) {
        char *path = xasprintf("%s/%s%s", sources->credentials, prefixes[i], name);
        value = read_secret(sources, name, path, true);
        free(path);
    }
    return value;
}

static char *get_untrimmed(struct sources *sources, const char *name, bool may_have_comments)
{
    char *file_name = xasprintf("%s_FILE", name), *value = NULL;
    const char *text = from_environment(name), *path = from_environment(file_name);
    if (text == NULL && path == NULL) {
        text = from_file(sources, name);
        path = from_file(sources, file_name);
    }
    if (text != NULL && !may_have_comments)
        note_comment(sources, name, text);
    if (path != NULL)
        note_comment(sources, file_name, path);
    if (text != NULL && text[0] != '\0')
        value = xstrdup(text);
    else if (path != NULL && path[0] != '\0')
        value = read_secret(sources, file_name, path, false);
    else
        value = from_credentials(sources, name);
    json_object_set_new(sources->asked, name, json_boolean(value != NULL));
    json_object_set_new(sources->asked, file_name, json_boolean(value != NULL));
    free(file_name);
    return value;
}

/* Takes value, which may be NULL. */
static char *trimmed(char *value)
{
    if (value != NULL && text_trim(value)[0] != '\0')
        return value;
    free(value);
    return NULL;
}

char *sources_get(struct sources *sources, const char *name)
{
    char *value = trimmed(get_untrimmed(sources, name, false));
    if (value != NULL)
        note_shell_syntax(sources, name, value);
    return value;
}

char *sources_get_document(struct sources *sources, const char *name)
{
    char *text = get_untrimmed(sources, name, true);
    return text != NULL && text[strspn(text, " \t\r\n")] != '\0' ? text : trimmed(text);
}

char *sources_get_unprefixed(const struct sources *sources, const char *name)
{
    const char *text =
        either(getenv(name), json_string_value(json_object_get(sources->unprefixed, name)));
    return text != NULL ? trimmed(xstrdup(text)) : NULL;
}

/* The setting that the name is, or nearly is; else NULL. */
static const char *nearest_setting(const struct sources *sources, const char *name)
{
    struct suggestion suggestion = {.word = name};
    const char *known;
    json_t *unused;
    json_object_foreach(sources->asked, known, unused)
        suggestion_offer(&suggestion, known);
    return suggestion.distance <= 2 ? suggestion.best : NULL;
}

static void check_known(struct sources *sources, const char *name, struct buf *warnings)
{
    const char *nearest = nearest_setting(sources, name);
    /* Others may use the prefix too: Kubernetes sets CREDITD_PORT for a service of that name. */
    if (nearest == NULL)
        buf_printf(warnings, PREFIX "%s is not a setting, and has no effect\n", name);
    else if (!text_is(nearest, name))
        sources_fault(sources, name, "is not a setting; did you mean " PREFIX "%s?", nearest);
}

/* Only warnings: the folder may hold other programs' credentials, or an editor's backup. */
static void check_credentials(const struct sources *sources, struct buf *warnings)
{
    DIR *folder = sources->credentials != NULL ? opendir(sources->credentials) : NULL;
    if (folder == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;) {
        const char *name = entry->d_name;
        while (text_starts(name, PREFIX))
            name += strlen(PREFIX);
        char *upper = text_upper(xstrdup(name));
        const char *nearest = nearest_setting(sources, upper);
        if (nearest != NULL && !text_is(nearest, name) && text_is_id(name, NAME_MAX))
            buf_printf(warnings, "the credential %s has no effect; did you mean %s?\n", name,
                       nearest);
        free(upper);
    }
    closedir(folder);
}

/* Only a warning, and only for a setting that is left unset: the file may be another program's too,
 * as its DATABASE_URL may be. */
static void check_prefixed(const struct sources *sources, const char *name, struct buf *warnings)
{
    char *upper = text_upper(xstrdup(name));
    const char *meant = text_starts(upper, PREFIX) ? upper + strlen(PREFIX) : upper;
    if (json_is_false(json_object_get(sources->asked, meant)) && !text_is(name, "DATABASE_URL"))
        buf_printf(warnings, "%s in %s has no effect; did you mean " PREFIX "%s?\n", name,
                   sources->file, meant);
    free(upper);
}

void sources_close(struct sources *sources, struct buf *warnings)
{
    const char *name;
    json_t *unused, *slip;
    json_object_set_new(sources->asked, "ENV_FILE", json_true());
    json_object_foreach(sources->lines, name, unused)
        if (from_environment(name) == NULL)
            check_known(sources, name, warnings);
    for (char **entry = environ; *entry != NULL; entry++) {
        if (text_starts(*entry, PREFIX)) {
            char *given = xstrndup(*entry + strlen(PREFIX), strcspn(*entry + strlen(PREFIX), "="));
            check_known(sources, given, warnings);
            free(given);
        }
    }
    check_credentials(sources, warnings);
    json_object_foreach(sources->unprefixed, name, unused)
        check_prefixed(sources, name, warnings);
    json_object_foreach(sources->slips, name, slip)
        buf_printf(warnings, PREFIX "%s %s, but %s\n", name,
                   json_string_value(json_array_get(slip, 0)),
                   json_string_value(json_array_get(slip, 1)));
    json_decref(sources->unprefixed);
    json_decref(sources->slips);
    json_decref(sources->lines);
    json_decref(sources->asked);
}
