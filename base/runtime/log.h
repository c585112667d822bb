/* Structured log lines on standard error. After the message come names and values in turn, all
 * strings; a NULL value is left out. Values are quoted as needed, so one line stays one line.
 * Email addresses in a "reason" or an "error" are masked.
 *
 *     log_info("event applied", "event", id, "account", account); */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The numbers are syslog's. */
enum log_level { LOG_LEVEL_ERROR = 3, LOG_LEVEL_WARN = 4, LOG_LEVEL_INFO = 6 };
enum log_format { LOG_FORMAT_TEXT, LOG_FORMAT_JSON, LOG_FORMAT_JOURNAL };

void log_configure(enum log_format format, enum log_level level);
/* Whether systemd has connected standard error to its journal. */
bool log_is_journal(void);

/* Gathers the lines between the two into one write. */
void log_gather(void);
void log_flush(void);

void log_write(enum log_level level, const char *const *words, size_t count);
/* Each line of the text as a message of its own. */
void log_lines(enum log_level level, const char *text);

#define LOG_AT(level, ...) \
    log_write(level, (const char *const[]){__VA_ARGS__}, \
              sizeof((const char *const[]){__VA_ARGS__}) / sizeof(char *))
#define log_error(...) LOG_AT(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warn(...) LOG_AT(LOG_LEVEL_WARN, __VA_ARGS__)
#define log_info(...) LOG_AT(LOG_LEVEL_INFO, __VA_ARGS__)
