#include "base/clients/public_address.h"
#include "base/crypto/sigv4.h"
#include "base/http/range.h"
#include "base/text/text.h"
#include "handlers/files/types.h"
#include "tests/unit/units.h"

#include <event2/util.h>

/* Nothing is connected to. */
static void assert_public(bool expected, const char *const *texts)
{
    for (; *texts != NULL; texts++) {
        struct sockaddr_storage storage;
        struct sockaddr *address = (struct sockaddr *)&storage;
        assert_int_equal(evutil_parse_sockaddr_port(*texts, address, &(int){sizeof storage}), 0);
        if (address_is_public(address) != expected)
            fail_msg("%s", *texts);
    }
}

TEST(an_address_is_public_only_outside_the_reserved_ranges)
{
    assert_public(false,
                  TEXTS("0.0.0.0", "10.255.255.255", "100.64.0.0", "100.127.255.255", "127.8.8.8",
                        "169.254.0.1", "172.16.0.0", "172.31.255.255", "192.168.0.1", "224.0.0.1",
                        "255.255.255.255", "::", "::1", "fe80::1", "fd00::1", "ff02::1",
                        "::ffff:10.0.0.1", "64:ff9b::7f00:1", "2002:c0a8:1::"));
    assert_public(true, TEXTS("9.255.255.255", "11.0.0.0", "100.63.255.255", "100.128.0.0",
                              "172.15.255.255", "172.32.0.0", "223.255.255.255", "2001:db8::1",
                              "::ffff:203.0.113.1", "64:ff9b::cb00:7101"));
}

/* The example in Amazon's "Authenticating Requests: Using Query Parameters". */
TEST(an_address_is_presigned_as_amazon_shows)
{
    struct buf url = {0};
    sigv4_presign(&url,
                  &(struct sigv4_key){"AKIAIOSFODNN7EXAMPLE",
                                      "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY", "us-east-1"},
                  &(struct sigv4_request){"GET", "https://examplebucket.s3.amazonaws.com/test.txt",
                                          NULL, 1369353600, 86400});
    assert_true(
        text_ends(url.data, "=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404"));
    buf_free(&url);
}

TEST(a_range_that_is_malformed_asks_for_the_whole_and_one_past_the_end_for_nothing)
{
    for (const char *const *header =
             TEXTS("", "bytes=", "bytes=-", "bytes=5-4", "bytes=a-", "lines=0-1", "bytes=0-1,3-4",
                   "bytes=--1", "bytes=99999999999999999999-");
         *header != NULL; header++) {
        struct byte_range range = http_range(*header, 10);
        assert_true(range.start == 0 && range.end == 10 && !range.is_partial);
    }
    for (const char *const *header = TEXTS("bytes=10-", "bytes=11-12", "bytes=-0"); *header != NULL;
         header++)
        assert_true(http_range(*header, 10).start >= http_range(*header, 10).end);
    assert_int_equal(http_range("bytes=-99", 10).start, 0);
}

TEST(a_file_has_a_listed_type_by_what_is_declared_or_else_by_its_name)
{
    static const char *const rows[][4] = {
        {"Image/JPEG; q=1", "/a.png", "image/jpeg", "jpg"},
        {"application/octet-stream", "/a.b/out.MP4", "video/mp4", "mp4"},
        {"text/plain", "/a.webp", "image/webp", "webp"},
        {"text/plain", "/a.obj", "text/plain", "obj"},
        {"image/svg+xml", "/a", "application/octet-stream", "svg"},
        {"image/svg+xml", "/a.svg", "application/octet-stream", "svg"},
        {"text/html", "/a.html", "application/octet-stream", "html"},
        {NULL, "/a.png/b", "application/octet-stream", ""},
        {NULL, "/a.safetensors", "application/octet-stream", "safetensors"},
        {NULL, "/a.longerthaneleven", "application/octet-stream", ""},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct file_type type = file_type_of(rows[i][0], rows[i][1]);
        assert_string_equal(type.name, rows[i][2]);
        assert_string_equal(type.extension, rows[i][3]);
    }
}
