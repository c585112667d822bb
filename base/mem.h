/* Allocation that cannot fail. Every buffer is bounded and the daemon holds no state, so out of
 * memory it is safest to stop and be restarted. */
#pragma once

#include <stdarg.h>
#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MUST_CHECK __attribute__((warn_unused_result))
#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))
#define UNUSED __attribute__((unused))

/* Returns pointer, or aborts if it is NULL. For what libraries allocate. */
void *must(void *pointer) __attribute__((returns_nonnull));

void *xmalloc(size_t size);
void *xrealloc(void *pointer, size_t size);
void *xcalloc(size_t count, size_t size);
char *xstrdup(const char *text);
char *xstrndup(const char *text, size_t length);
char *xasprintf(const char *format, ...) PRINTF_LIKE(1);
char *xvasprintf(const char *format, va_list arguments) __attribute__((format(printf, 1, 0)));
