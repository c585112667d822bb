/* Anthropic's messages. A stream's first event counts the input, and a later one the output. */
#include "base/text/text.h"
#include "handlers/providers/models/format.h"

/* clang-format off */
static const struct request_rule request[] = {
    {"model",                  .role = ASKS_MODEL},
    {"max_tokens",             .role = ASKS_CAP},
    {"service_tier",           .role = ASKS_TIER},
    {"speed",                  .role = ASKS_TIER},
    {"inference_geo",          .role = ASKS_TIER},
    {"**.tools.type",          .role = ASKS_TOOL},
    {"tools.max_uses",         .role = ASKS_SEARCHES},
    {"tools.input_schema",     .role = ASKS_ANYTHING},
    {"tools.input_examples",   .role = ASKS_ANYTHING},
    {"messages.content.input", .role = ASKS_ANYTHING},
    {"output_config",          .role = ASKS_ANYTHING},
    {"output_format",          .role = ASKS_ANYTHING},
    {"**.source.data",         .role = ASKS_FILE},
    {"**.source.url",          .role = ASKS_FILE},
    {"**.file_id",             .role = ASKS_OTHER},
    {"mcp_servers",            .role = ASKS_COSTLY},
    {"fallbacks",              .role = ASKS_COSTLY},
    {"models",                 .role = ASKS_COSTLY},
    {"plugins",                .role = ASKS_COSTLY},
    {"*",                      .role = ASKS_OTHER},
    {0},
};

static const struct reply_rule reply[] = {
    {"delta.text",             .role = SAYS_OUTPUT},
    {"delta.thinking",         .role = SAYS_OUTPUT},
    {"delta.partial_json",     .role = SAYS_OUTPUT},
    {"content_block.text",     .role = SAYS_OUTPUT},
    {"content_block.name",     .role = SAYS_OUTPUT},
    {"content_block.type",     .role = SAYS_BEGUN, .text = "thinking"},
    {"content_block.type",     .role = SAYS_BEGUN, .text = "redacted_thinking"},
    {"content.text",           .role = SAYS_OUTPUT},
    {"content.thinking",       .role = SAYS_OUTPUT},
    {"content.name",           .role = SAYS_OUTPUT},
    {"content.input",          .role = SAYS_OUTPUT},
    {"message.usage",          .role = SAYS_USAGE},
    {"usage",                  .role = SAYS_USAGE},
    {"usage.output_tokens",    .role = SAYS_OUTPUT_COUNT},
    {"message.model",          .role = SAYS_MODEL},
    {"content_block.to.model", .role = SAYS_MODEL},
    {"model",                  .role = SAYS_MODEL},
    {"content_block.type",     .role = SAYS_SEARCHED, .text = "web_search_tool_result"},
    {"delta.stop_reason",      .role = SAYS_END},
    {"type",                   .role = SAYS_END, .text = "message_stop"},
    {"error",                  .role = SAYS_ERROR},
    {0},
};

const struct model_format messages_format = {
    .plain_fields = TEXTS("messages", "system", "stream", "temperature", "top_p", "top_k", "stop_sequences",
                          "thinking", "tools", "tool_choice", "cache_control", "metadata"),
    .plain_tools = TEXTS("custom", "bash_2", "text_editor_2", "computer_2", "memory_2"),
    .request = request,
    .reply = reply,
    .takes_zero_cap = true,
};
/* clang-format on */
