#include "base/runtime/log.h"

#include "base/formats/json.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static struct {
    enum log_format format;
    enum log_level level;
    bool is_gathering;
    struct buf lines;
} output = {.level = LOG_LEVEL_INFO};

void log_configure(enum log_format format, enum log_level level)
{
    output.format = format;
    output.level = level;
}

bool log_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];
    if (stream == NULL || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(ours, sizeof ours, "%llu:%llu", (unsigned long long)status.st_dev,
             (unsigned long long)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void log_gather(void)
{
    output.is_gathering = true;
}

void log_flush(void)
{
    fwrite(buf_text(&output.lines), 1, output.lines.length, stderr);
    buf_free(&output.lines);
    output.is_gathering = false;
}

static bool is_bare_word(const char *text)
{
    const char *c = text;
    while (*c > ' ' && *c < 0x7F && *c != '"' && *c != '=' && *c != '\\')
        c++;
    return *c == '\0' && c != text;
}

static void add_field(bool is_first, const char *name, const char *value)
{
    struct buf *line = &output.lines;
    bool is_json = output.format == LOG_FORMAT_JSON;
    buf_add_text(line, is_json ? (is_first ? "{\"" : ",\"") : (is_first ? "" : " "));
    buf_add_text(line, name);
    buf_add_text(line, is_json ? "\":" : "=");
    if (!is_json && is_bare_word(value))
        buf_add_text(line, value);
    else
        json_write_quoted(line, value);
}

/* Prose may quote a person's address, and nothing can be erased from a log. */
static void add_prose(const char *name, const char *value)
{
    static const char breaks[] = " \t\n\"'<>()[],;=";
    struct buf masked = {0};
    for (size_t length; *value != '\0'; value += length) {
        length = strcspn(value, breaks);
        const char *at = memchr(value, '@', length);
        bool is_address = at != NULL && at != value;
        length += length == 0;
        if (is_address && value[length - 1] == '.')
            length--;
        buf_add(&masked, is_address ? "[email]" : value, is_address ? strlen("[email]") : length);
    }
    add_field(false, name, buf_text(&masked));
    buf_free(&masked);
}

static void add_time(void)
{
    static char text[48];
    /* Lines that are written together share the time of the first. */
    if (output.lines.length == 0) {
        struct timespec now;
        struct tm utc;
        clock_gettime(CLOCK_REALTIME, &now);
        size_t length =
            strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &utc));
        snprintf(text + length, sizeof text - length, ".%03ldZ", now.tv_nsec / 1000000);
    }
    add_field(true, "time", text);
}

void log_write(enum log_level level, const char *const *words, size_t count)
{
    if (level > output.level)
        return;
    if (output.format == LOG_FORMAT_JOURNAL) {
        buf_printf(&output.lines, "<%d>", level);
    } else {
        add_time();
        add_field(false, "level",
                  level == LOG_LEVEL_ERROR  ? "error"
                  : level == LOG_LEVEL_WARN ? "warn"
                                            : "info");
    }
    add_field(output.format == LOG_FORMAT_JOURNAL, "msg", words[0]);
    for (size_t i = 1; i + 1 < count; i += 2) {
        if (words[i + 1] == NULL)
            continue;
        if (strcmp(words[i], "reason") == 0 || strcmp(words[i], "error") == 0)
            add_prose(words[i], words[i + 1]);
        else
            add_field(false, words[i], words[i + 1]);
    }
    buf_add_text(&output.lines, output.format == LOG_FORMAT_JSON ? "}\n" : "\n");
    if (!output.is_gathering)
        log_flush();
}

void log_lines(enum log_level level, const char *text)
{
    for (size_t length; (length = strcspn(text, "\n")) > 0;
         text += length + (text[length] == '\n')) {
        char *line = xstrndup(text, length);
        LOG_AT(level, line);
        free(line);
    }
}
