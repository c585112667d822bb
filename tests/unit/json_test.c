#include "base/formats/json.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "handlers/providers/stripe/stripe.h"
#include "tests/unit/units.h"

#include <glob.h>
#include <stdlib.h>
#include <string.h>

static void assert_parses_as(const char *text, const char *const *unread, const char *expected)
{
    char fault[JSON_FAULT_SIZE];
    json_t *json = json_parse_without(text, strlen(text), unread, fault);
    char *got = json != NULL ? json_to_text(json) : xstrdup(fault);
    if (!text_starts(got, expected))
        fail_msg("%s gave %s", text, got);
    free(got);
    json_decref(json);
}

TEST(a_providers_json_is_forgiven_all_but_its_syntax)
{
    static const char *const cases[][2] = {
        {"{\"a\":\"x\\u0000y\"}", "{\"a\":\"x" REPLACEMENT_CHARACTER "y\"}"},
        {"{\"a\":\"\xff\xc3\"}", "{\"a\":\"" REPLACEMENT_CHARACTER REPLACEMENT_CHARACTER "\"}"},
        {"{\"a\":\"\\ud83d\\ude00\\ud83d\"}",
         "{\"a\":\"\xf0\x9f\x98\x80" REPLACEMENT_CHARACTER "\"}"},
        {"{\"a\":\"\\\\u0000\"}", "{\"a\":\"\\\\u0000\"}"},
        {"{\"a\":[12.480,1e999,-7,99999999999999999999]}",
         "{\"a\":[\"12.480\",\"1e999\",-7,\"99999999999999999999\"]}"},
        {"{\"a\":1,\"a\":2}", "duplicate object key"},
        {"{\"a\":1 2}", "'}' expected"},
        {"{\"a\":\"secret", "premature end of input"},
        {"{\"a\":- 1}", "a number is malformed"},
        {"{\"a\":1 .5}", "it has a character"},
        {"{\"a\":1.2.3e999}", "it has a character"},
        {"{1e999:1}", "a number is malformed, or out of place"},
        {"[]", "it is not an object"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_parses_as(cases[i][0], NULL, cases[i][1]);
}

TEST(unwanted_members_are_skipped_whole)
{
    const char *const keys[] = {"x", "y", "ab", NULL};
    assert_parses_as("{\"x\":{\"a\":\"}\\\"\"},\"a\":[{\"x\":1},{\"a\":null},\"x\"],\"y\":[[]]}",
                     keys, "{\"a\":[{},{},\"x\"]}");
    assert_parses_as("{\"\\u0061\":1}", keys, "{\"a\":1}");
    assert_parses_as("{\"a\":1,\"x\":\"cut short", keys, "'}' expected");
}

TEST(depth_is_limited_whether_it_is_read_or_not)
{
    const char *const keys[] = {"a", NULL};
    for (int depth = JSON_DEPTH_MAX; depth <= JSON_DEPTH_MAX + 1; depth++) {
        struct buf text = {0};
        buf_add_text(&text, "{\"a\":");
        for (int i = 2; i < 2 * depth; i++)
            buf_add_char(&text, i <= depth ? '[' : ']');
        buf_add_char(&text, '}');
        assert_parses_as(text.data, NULL, depth > JSON_DEPTH_MAX ? "it is nested" : "{");
        assert_parses_as(text.data, keys, depth > JSON_DEPTH_MAX ? "it is nested" : "{}");
        buf_free(&text);
    }
}

TEST(passing_over_unread_keys_loses_nothing_that_is_read)
{
    glob_t files;
    json_t *values =
        json_pack("{s:s, s:s, s:s, s:s, s:s, s:s, s:s, s:s, s:s, s:s, s:s}", "at", "1", "start",
                  "2", "end", "3", "account", "a", "email", "a@example.com", "customer", "c",
                  "target", "t", "tier", "r", "cancel_at", "4", "pack", "p", "link", "l");
    json_set_text(values, "amount", "5");
    json_set_text(values, "credit", "-5");
    json_set_text(values, "charge", "10");
    json_set_text(values, "total", "5");
    json_set_text(values, "paid", "5");
    assert_int_equal(glob("fixtures/events/stripe.*.json", 0, NULL, &files), 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct buf template = {0}, text = {0};
        char fault[JSON_FAULT_SIZE];
        assert_true(buf_read_file(&template, files.gl_pathv[i], 1 << 20));
        template_fill(&text, template.data, values, buf_add_text);
        json_t *whole = json_parse(text.data, text.length, fault);
        struct delivery delivery = {
            .settings = &(struct provider_settings){0}, .body = text.data, .length = text.length};
        struct reading expected = stripe_read(whole, &delivery),
                       got = provider_read(provider_find("stripe"), &delivery);
        if (json_at(expected.fact, "reason") != NULL)
            fail_msg("%s: %s", files.gl_pathv[i], json_text_at(expected.fact, "reason"));
        assert_true(json_equal(expected.fact, got.fact));
        reading_free(&expected);
        reading_free(&got);
        json_decref(whole);
        delivery_free(&delivery);
        buf_free(&template);
        buf_free(&text);
    }
    globfree(&files);
    json_decref(values);
}
