/* Gemini's generateContent. The path names the model, and each event has the totals so far. */
#include "base/text/text.h"
#include "handlers/providers/models/format.h"

/* clang-format off */
static const struct request_rule request[] = {
    {"generationConfig.maxOutputTokens",    .role = ASKS_CAP},
    {"generationConfig.candidateCount",     .role = ASKS_CHOICES},
    {"generationConfig.responseSchema",     .role = ASKS_ANYTHING},
    {"generationConfig.responseJsonSchema", .role = ASKS_ANYTHING},
    {"generationConfig.*",                  .role = ASKS_OTHER},
    {"serviceTier",                         .role = ASKS_TIER, .name = "service_tier"},
    {"tools.functionDeclarations",          .role = ASKS_ANYTHING},
    {"tools.googleSearch",                  .role = ASKS_SEARCH},
    {"tools.googleSearchRetrieval",         .role = ASKS_SEARCH},
    {"tools.*",                             .role = ASKS_COSTLY},
    {"**.functionCall",                     .role = ASKS_ANYTHING},
    {"**.functionResponse.response",        .role = ASKS_ANYTHING},
    {"**.inlineData.data",                  .role = ASKS_FILE},
    {"**.fileUri",                          .role = ASKS_OTHER},
    {"*",                                   .role = ASKS_OTHER},
    {0},
};

static const struct reply_rule reply[] = {
    {"candidates.content.parts.text",                 .role = SAYS_OUTPUT},
    {"candidates.content.parts.functionCall",         .role = SAYS_OUTPUT},
    {"candidates.content.parts.executableCode",       .role = SAYS_OUTPUT},
    {"candidates.content.parts.inlineData.data",      .role = SAYS_FILE},
    {"usageMetadata",                                 .role = SAYS_USAGE},
    {"usageMetadata.candidatesTokenCount",            .role = SAYS_OUTPUT_COUNT},
    {"usageMetadata.thoughtsTokenCount",              .role = SAYS_BEGUN},
    {"modelVersion",                                  .role = SAYS_MODEL},
    {"candidates.groundingMetadata.webSearchQueries", .role = SAYS_SEARCH_LISTED},
    {"candidates.finishReason",                       .role = SAYS_END},
    {"promptFeedback.blockReason",                    .role = SAYS_END},
    {"error",                                         .role = SAYS_ERROR},
    {0},
};

const struct model_format content_format = {
    .plain_fields = TEXTS("contents", "systemInstruction", "tools", "toolConfig", "safetySettings",
                          "generationConfig", "generationConfig.temperature", "generationConfig.topP",
                          "generationConfig.topK", "generationConfig.seed", "generationConfig.stopSequences",
                          "generationConfig.presencePenalty", "generationConfig.frequencyPenalty",
                          "generationConfig.responseLogprobs", "generationConfig.logprobs",
                          "generationConfig.responseMimeType", "generationConfig.thinkingConfig"),
    .request = request,
    .reply = reply,
    .joins_words = true,
};
/* clang-format on */
