#include "daemon/settings/sources.h"

#include "base/text/text.h"

#include <dirent.h>
#include <errno.h>
#include <regex.h>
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
                  struct buf *kept, struct faults *faults)
{
    *sources = (struct sources){.faults = faults,
                                .kept = kept,
                                .file = file,
                                .credentials = credentials,
                                .lines = must(json_object()),
                                .unprefixed = must(json_object()),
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

void *sources_keep(const struct sources *sources, void *value)
{
    buf_add(sources->kept, &value, sizeof value);
    return value;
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
    faults_add(sources->faults, (size_t)json_integer_value(line), PREFIX "%s %s", name, message);
    free(message);
}

void sources_fault_unprefixed(struct sources *sources, const char *name, const char *message)
{
    sources->faults->file = getenv(name) != NULL ? "settings" : sources->file;
    faults_add(sources->faults, 0, "%s %s", name, message);
}

static bool matches(const char *text, const char *pattern)
{
    regex_t compiled;
    must(regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB) == 0 ? &compiled : NULL);
    bool found = regexec(&compiled, text, 0, NULL, 0) == 0;
    regfree(&compiled);
    return found;
}

/* A shell would have taken these off or filled them in. Docker's --env-file, a host's form and a
 * secret's file do not, and a key that is the text of a command is known to all who read the
 * manual. */
static void refuse_shell_syntax(struct sources *sources, const char *name, const char *value)
{
    if (matches(value, "^(\".*\"|'.*'|\u201C.*\u201D|\u2018.*\u2019)$"))
        sources_fault(sources, name,
                      "is in quotes, which would be part of the value; take them off");
    else if (matches(value,
                     "\\$\\([a-z][^)]*\\)|\\$\\{[A-Za-z_{][^}]*\\}|^\\$[A-Z_][A-Z0-9_]*$|^`.*`$"))
        sources_fault(
            sources, name,
            "names a variable or a command, which no shell has filled in; write the value itself");
}

/* Neither systemd nor Docker ends a value at a "#", so neither do we: a key may hold one. The
 * environment cannot quote it, so there it takes a space on both sides to look like a comment. */
static void refuse_comment(struct sources *sources, const char *name, const char *text)
{
    bool is_line = from_environment(name) == NULL;
    if (is_line && json_is_true(json_array_get(json_object_get(sources->lines, name), 2)))
        return;
    if (matches(text, is_line ? "^#[[:blank:]]|[[:blank:]]#" : "(^|[[:blank:]])#[[:blank:]]"))
        sources_fault(sources, name,
                      "seems to end in a comment; give that a line of its own, or put the whole "
                      "value in quotes in a settings file");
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
        refuse_comment(sources, name, text);
    if (path != NULL)
        refuse_comment(sources, file_name, path);
    if (text != NULL && text[0] != '\0')
        value = xstrdup(text);
    else if (path != NULL && path[0] != '\0')
        value = read_secret(sources, file_name, path, false);
    else
        value = from_credentials(sources, name);
    json_object_set_new(sources->asked, name, json_boolean(value != NULL));
    json_object_set_new(sources->asked, file_name, json_boolean(value != NULL));
    free(file_name);
    return sources_keep(sources, value);
}

static char *trimmed(char *value)
{
    return value != NULL && text_trim(value)[0] != '\0' ? value : NULL;
}

char *sources_get(struct sources *sources, const char *name)
{
    char *value = trimmed(get_untrimmed(sources, name, false));
    if (value != NULL)
        refuse_shell_syntax(sources, name, value);
    return value;
}

char *sources_get_document(struct sources *sources, const char *name)
{
    char *text = get_untrimmed(sources, name, true);
    return text != NULL && text[strspn(text, " \t\r\n")] != '\0' ? text : NULL;
}

char *sources_get_url(struct sources *sources, const char *name)
{
    char *url = sources_get(sources, name);
    if (url != NULL && !text_is_url(url))
        sources_fault(sources, name, "must be a URL that starts with https:// or http://");
    return url;
}

bool url_is_origin(const char *url)
{
    return text_is_url(url) && strpbrk(strstr(url, "//") + 2, "/?#") == NULL;
}

char *url_without_last_slash(char *url)
{
    for (size_t end = url != NULL ? strlen(url) : 0; end > 0 && url[end - 1] == '/'; end--)
        url[end - 1] = '\0';
    return url;
}

char **sources_get_list(struct sources *sources, const char *name)
{
    size_t faults_before = sources->faults->count;
    char *rest = sources_get(sources, name), **list = NULL;
    for (size_t count = 0; rest != NULL;) {
        char *item = text_trim(strsep(&rest, ",\n"));
        if (item[0] == '\0')
            continue;
        if (sources->faults->count == faults_before)
            refuse_shell_syntax(sources, name, item);
        list = must(reallocarray(list, count + 2, sizeof *list));
        list[count++] = item;
        list[count] = NULL;
    }
    return sources_keep(sources, list);
}

char *sources_get_unprefixed(const struct sources *sources, const char *name)
{
    const char *text =
        either(getenv(name), json_string_value(json_object_get(sources->unprefixed, name)));
    return text != NULL ? trimmed(sources_keep(sources, xstrdup(text))) : NULL;
}

/* The setting that the name is, or nearly is; else NULL. */
static const char *nearest_setting(const struct sources *sources, const char *name)
{
    if (json_object_get(sources->asked, name) != NULL)
        return name;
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

/* Only for a setting that is left unset: the folder may hold an editor's backup of one that is. */
static void check_credentials(struct sources *sources)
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
        if (nearest != NULL && !text_is(nearest, name) &&
            json_is_false(json_object_get(sources->asked, nearest))) {
            sources->faults->file = sources->credentials;
            faults_add(sources->faults, 0, "the credential %s is not a setting; did you mean %s?",
                       name, nearest);
        }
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
    json_t *unused;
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
    check_credentials(sources);
    json_object_foreach(sources->unprefixed, name, unused)
        check_prefixed(sources, name, warnings);
    json_decref(sources->unprefixed);
    json_decref(sources->lines);
    json_decref(sources->asked);
}
