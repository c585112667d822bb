#include "base/text/spelling.h"

#include "base/text/text.h"

#include <ctype.h>
#include <string.h>

#define DIGITS "0123456789"
enum { SPELLING_BYTES_MAX = 64, YEAR_MIN = 1970, YEAR_MAX = 9998 };

/* The length of the sign that sets thousands apart, if text starts with one. */
static size_t grouping_at(const char *text, char mark)
{
    const char *const signs[] = {mark == '.' ? "," : ".", " ", "'", "’", "\xC2\xA0",
                                 "\xE2\x80\xAF"};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (text_starts(text, signs[i]))
            return strlen(signs[i]);
    return 0;
}

static bool number_with(const char *text, char mark, struct decimal *out)
{
    char plain[SPELLING_BYTES_MAX + 1];
    if (strlen(text) > SPELLING_BYTES_MAX)
        return false;
    size_t sign = text[0] == '-' || text[0] == '+', lead = strspn(text + sign, DIGITS);
    bool may_group = lead >= 1 && lead <= 3 && text[sign] != '0';
    char *end = mempcpy(plain, text, sign + lead);
    const char *at = text + sign + lead, *first = at;
    size_t gap = may_group ? grouping_at(at, mark) : 0;
    for (; gap > 0 && strncmp(at, first, gap) == 0 && strspn(at + gap, DIGITS) == 3; at += gap + 3)
        end = mempcpy(end, at + gap, 3);
    if (*at != '\0' && *at != mark)
        return false;
    memcpy(end, at, strlen(at) + 1);
    if (*end == mark)
        *end = '.';
    return decimal_parse(plain, out) == DECIMAL_OK;
}

enum spelled spelled_number(const char *text, enum decimal_mark mark, struct decimal *out)
{
    struct decimal other;
    bool by_point = mark != MARK_COMMA && number_with(text, '.', out);
    bool by_comma = mark != MARK_POINT && number_with(text, ',', by_point ? &other : out);
    if (by_point && by_comma && !text_is(out->text, other.text))
        return SPELLED_TWO_WAYS;
    return by_point || by_comma ? SPELLED_WELL : SPELLED_BADLY;
}

enum decimal_mark mark_shown(const char *text)
{
    struct decimal number;
    bool by_point = number_with(text, '.', &number);
    if (by_point == number_with(text, ',', &number))
        return MARK_UNKNOWN;
    return by_point ? MARK_POINT : MARK_COMMA;
}

/* What follows the first format that fits, or NULL. */
static const char *after_first(const char *text, const char *const *formats, struct tm *tm)
{
    for (; *formats != NULL; formats++) {
        struct tm tried = *tm;
        const char *rest = strptime(text, *formats, &tried);
        if (rest != NULL && !isdigit((unsigned char)*rest) && tried.tm_year + 1900 >= YEAR_MIN &&
            tried.tm_year + 1900 <= YEAR_MAX) {
            *tm = tried;
            return rest;
        }
    }
    return NULL;
}

/* text follows the date. */
static bool read_time(const char *text, struct tm *tm)
{
    static const char *const clocks[] = {"%I:%M:%S %p", "%I:%M %p", "%H:%M:%S", "%H:%M", NULL};
    static const char *const zones[] = {" UTC %z", " GMT %z", " %z", " UTC", " GMT", "z", "", NULL};
    if (*text == '\0')
        return true;
    text = after_first(text + strspn(text, "Tt, "), clocks, tm);
    if (text != NULL && *text == '.')
        text += 1 + strspn(text + 1, DIGITS);
    return text != NULL && text_is(after_first(text, zones, tm), "");
}

static bool moment_with(const char *text, enum date_order order, char out[MOMENT_TEXT_SIZE])
{
    static const char *const plain[] = {"%Y-%m-%d", "%Y/%m/%d",  "%Y.%m.%d", "%d %b %Y",
                                        "%d-%b-%Y", "%b %d, %Y", "%b %d %Y", NULL};
    static const char *const day_first[] = {"%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", NULL};
    static const char *const month_first[] = {"%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y", NULL};
    struct tm tm = {0};
    const char *rest = after_first(text, plain, &tm);
    if (rest == NULL)
        rest = after_first(text, order == ORDER_DAY_FIRST ? day_first : month_first, &tm);
    if (rest == NULL || !read_time(rest, &tm))
        return false;
    long offset_s = tm.tm_gmtoff;
    int day = tm.tm_mday;
    moment_write(timegm(&tm) - offset_s, out);
    return tm.tm_mday == day; /* timegm turns 30 February into March */
}

enum spelled spelled_moment(const char *text, enum date_order order, char out[MOMENT_TEXT_SIZE])
{
    char other[MOMENT_TEXT_SIZE];
    bool by_day = order != ORDER_MONTH_FIRST && moment_with(text, ORDER_DAY_FIRST, out);
    bool by_month =
        order != ORDER_DAY_FIRST && moment_with(text, ORDER_MONTH_FIRST, by_day ? other : out);
    if (by_day && by_month && !text_is(out, other))
        return SPELLED_TWO_WAYS;
    return by_day || by_month ? SPELLED_WELL : SPELLED_BADLY;
}

enum date_order order_shown(const char *text)
{
    char moment[MOMENT_TEXT_SIZE];
    bool by_day = moment_with(text, ORDER_DAY_FIRST, moment);
    if (by_day == moment_with(text, ORDER_MONTH_FIRST, moment))
        return ORDER_UNKNOWN;
    return by_day ? ORDER_DAY_FIRST : ORDER_MONTH_FIRST;
}

void moment_write(time_t moment, char out[MOMENT_TEXT_SIZE])
{
    struct tm tm;
    strftime(out, MOMENT_TEXT_SIZE, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&moment, &tm));
}
