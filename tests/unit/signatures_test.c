/* Against vectors computed outside creditd: with OpenSSL's command, and Standard Webhooks' own. */
#include "base/text/text.h"
#include "handlers/providers/provider.h"
#include "tests/unit/units.h"

#include <string.h>

#define STRIPE_BODY "{\"id\":\"evt_example\",\"object\":\"event\"}"
#define STRIPE_V1 "1cbce6dd68188dc694700a3c77c616a8a6ee8510abbe6b1a457de7af79009b2e"
#define STRIPE_ROTATED "0489d0b1f005f69db838f2a9d565f51e6493c0d34c8af5486a7f8ca819f2eb62"
#define KIE_HEADERS \
    "X-Webhook-Timestamp", "1790000000", "X-Webhook-Signature", \
        "SKRxG+9PkSFcuFBYzy3W8ntnGCxsYki2WNbI53V0FEo="
#define HEYGEN_BODY \
    "{\"event_type\":\"avatar_video.success\",\"event_data\":{\"video_id\":\"vid0001\"," \
    "\"url\":\"https://example.com/v.mp4\",\"callback_id\":\"job-1\"}}"
#define HEYGEN_MAC "d634f2850549fb80b6a722a05a9c420ab710ee1ccc7dcfff7e980ae98436f4bf"
#define STANDARD_HEADERS \
    "webhook-id", "msg_p5jXN8AQM9LWM0D4loKWxJek", "webhook-timestamp", "1614265330", \
        "webhook-signature"
#define STANDARD_SECRET "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
#define STANDARD_MAC "g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="
#define POLAR_SECRET "whsec_ZXhhbXBsZS1leGFtcGxlLWV4YW1wbGUh"
#define POLAR_BODY "{\"type\":\"order.paid\",\"data\":{}}"
#define POLAR_HEADERS \
    "webhook-id", "00000000-0000-4000-8000-000000000001", "webhook-timestamp", "1700000000", \
        "webhook-signature"
#define PADDLE_BODY "{\"event_id\":\"evt_example\",\"event_type\":\"transaction.completed\"}"
#define PADDLE_H1 "158c56560259e13b2dea2f55a140aa278208f66e2617c780cdd35da0d3cf75b9"

/* clang-format off */
static const struct vector {
    const char *provider, *secret;
    time_t now;
    enum authenticity expected;
    const char *body, *headers[7];
} vectors[] = {
    {"stripe", "whsec_example", 1700000300, AUTHENTIC, STRIPE_BODY, {"Stripe-Signature", "t=1700000000,v1=" STRIPE_V1}},
    {"stripe", "whsec_example", 1700000301, STALE, STRIPE_BODY, {"Stripe-Signature", "t=1700000000,v1=" STRIPE_V1}},
    {"stripe", "whsec_rotated", 1700000000, AUTHENTIC, STRIPE_BODY,
     {"Stripe-Signature", "t=1700000000,v1=zz,v1=" STRIPE_V1 ",new=1,v1=" STRIPE_ROTATED}},
    {"stripe", "whsec_example", 1700000000, FORGED, STRIPE_BODY "\n", {"Stripe-Signature", "t=1700000000,v1=" STRIPE_V1}},
    {"stripe", "whsec_example", 1700000001, FORGED, STRIPE_BODY, {"Stripe-Signature", "t=1700000001,v1=" STRIPE_V1}},
    {"stripe", "whsec_example", 1700000000, FORGED, STRIPE_BODY, {"Stripe-Signature", "t=1700000000,v0=" STRIPE_V1}},
    {"stripe", "whsec_example", 1700000000, FORGED, STRIPE_BODY, {"Stripe-Signature", "t=1700000000,v1=1cbce6dd"}},
    {"stripe", "whsec_example", 1700000000, UNSIGNED, STRIPE_BODY, {"Stripe-Signature", "v1=" STRIPE_V1}},

    {"kie", "kie-test-key", 1790000000, AUTHENTIC, "{\"data\":{\"taskId\":\"task0001\"}}", {KIE_HEADERS}},
    {"kie", "kie-test-key", 1790000000, AUTHENTIC, "{\"data\":{\"task_id\":\"task0001\"}}", {KIE_HEADERS}},
    {"kie", "kie-test-key", 1790000000, AUTHENTIC, "{\"data\":null,\"taskId\":\"task0001\"}", {KIE_HEADERS}},
    {"kie", "kie-test-key", 1790000301, STALE, "{\"taskId\":\"task0001\"}", {KIE_HEADERS}},
    {"kie", "kie-test-key", 1790000000, FORGED, "{\"taskId\":\"task0002\"}", {KIE_HEADERS}},
    {"kie", "kie-test-key", 1790000000, FORGED, "{\"taskId\":\"task0001\",\"data\":{\"task_id\":\"x\"}}", {KIE_HEADERS}},
    {"kie", "kie-test-key", 1790000000, FORGED, "{\"taskId\":\"task0001\\u0000x\"}", {KIE_HEADERS}},

    {"heygen", "whsec_example", 0, AUTHENTIC, HEYGEN_BODY, {"Signature", HEYGEN_MAC}},
    {"heygen", "whsec_example", 0, AUTHENTIC, HEYGEN_BODY, {"Signature", "other", "Heygen-Signature", HEYGEN_MAC}},
    {"heygen", "example", 0, FORGED, HEYGEN_BODY, {"Signature", HEYGEN_MAC}},

    {"replicate", STANDARD_SECRET, 1614265330, AUTHENTIC, "{\"test\": 2432232314}", {STANDARD_HEADERS, ("v2,x v1," STANDARD_MAC)}},
    {"replicate", STANDARD_SECRET, 1614265330, FORGED, "{\"test\": 2432232314}", {STANDARD_HEADERS, ("v1a," STANDARD_MAC)}},

    {"polar", POLAR_SECRET, 1700000000, AUTHENTIC, POLAR_BODY, {POLAR_HEADERS, "v1,JnNbDxjCCCzhX/dQ7FGo8yzbKF27pkNQsF9X85g2sI8="}},
    {"polar", POLAR_SECRET, 1700000000, AUTHENTIC, POLAR_BODY, {POLAR_HEADERS, "v1,2Wixorb5zcmtQzquxWPOQDI66MfkLDti+YzY/nfO160="}},
    {"polar", POLAR_SECRET, 1700000301, STALE, POLAR_BODY, {POLAR_HEADERS, "v1,JnNbDxjCCCzhX/dQ7FGo8yzbKF27pkNQsF9X85g2sI8="}},
    {"polar", POLAR_SECRET, 1700000000, FORGED, POLAR_BODY " ", {POLAR_HEADERS, "v1,2Wixorb5zcmtQzquxWPOQDI66MfkLDti+YzY/nfO160="}},

    {"paddle", "pdl_ntfset_example", 1700000060, AUTHENTIC, PADDLE_BODY, {"Paddle-Signature", "ts=1700000000;h1=" PADDLE_H1 ";h1=00"}},
    {"paddle", "pdl_ntfset_example", 1700000301, STALE, PADDLE_BODY, {"Paddle-Signature", "ts=1700000000;h1=" PADDLE_H1}},
    {"paddle", "pdl_ntfset_example", 1700000000, FORGED, PADDLE_BODY " ", {"Paddle-Signature", "ts=1700000000;h1=" PADDLE_H1}},

    {"kofi", "a+b c", 0, AUTHENTIC, "x&data=%7b%22verification_token%22%3A+%22a%2bb+c%22%7d&y=1", {0}},
    {"kofi", "token", 0, FORGED, "data={\"verification_token\":\"tokens\"}", {0}},
    {"kofi", "token", 0, UNSIGNED, "data={\"message\":\"\\\"verification_token\\\":\\\"token\\\"\"}", {0}},
    {"kofi", "token", 0, UNSIGNED, "{\"verification_token\":\"token\"}", {0}},
};
/* clang-format on */

static const char *header_of(const void *vector, const char *name)
{
    for (const char *const *header = ((const struct vector *)vector)->headers; *header != NULL;
         header += 2)
        if (text_is(header[0], name))
            return header[1];
    return NULL;
}

TEST(each_vector_gets_its_verdict)
{
    for (const struct vector *v = vectors; v < vectors + COUNT_OF(vectors); v++) {
        struct provider_settings settings = {.secrets = (char *[]){(char *)v->secret, NULL}};
        struct delivery delivery = {.settings = &settings,
                                    .body = v->body,
                                    .length = strlen(v->body),
                                    .header = header_of,
                                    .request = v,
                                    .now = v->now};
        enum authenticity found = provider_verify(provider_find(v->provider), &delivery);
        delivery_free(&delivery);
        if (found != v->expected)
            fail_msg("vector %td (%s) gave %d", v - vectors, v->provider, found);
    }
}
