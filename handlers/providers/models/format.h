/* A wire format of model calls, as two tables: what the fields of a request mean for its cost, and
 * what those of a reply say of it. A path is as json_stream.h gives it. */
#pragma once

#include <stdbool.h>

/* What ordinary text and a usual image come to, for where a count has to be estimated. */
enum { BYTES_PER_TOKEN = 4, FILE_TOKENS = 1000 };

/* A field with one of the first six may stand only once. */
enum request_role {
    ASKS_MODEL,
    ASKS_CAP,      /* on the output. The first such row is where one is put if there is none */
    ASKS_CHOICES,  /* each of which may reach the cap */
    ASKS_STREAM,   /* for which the usage must be asked for */
    ASKS_USAGE,    /* where that is done */
    ASKS_TIER,     /* the param of the rule's name, which a variant must price */
    ASKS_TOOL,     /* its value is a tool's type */
    ASKS_SEARCH,   /* the provider may search the web */
    ASKS_SEARCHES, /* how often at most */
    ASKS_FILE,     /* a link, or a file in base64; its size says little of its tokens */
    ASKS_ITEM_ID,  /* its item is one that the provider has stored, unless it has a body */
    ASKS_ITEM_BODY,
    ASKS_ANYTHING,  /* the caller's own data, under which no name means anything */
    ASKS_OTHER,     /* users may send it only if `inputs` lists it */
    ASKS_COSTLY,    /* it has a cost that usage does not show, so that goes for the server too */
    ASKS_UNBILLABLE /* the work would go on after the reply */
};

/* The first that fits counts. "a.*" is any member of a, and "**.a" is an a at any depth. */
struct request_rule {
    const char *path;
    enum request_role role;
    const char *text; /* optional: only with this value */
    const char *name; /* what the catalog calls it, if not by its key */
};

enum reply_role {
    SAYS_OUTPUT, /* text, reasoning or a tool call, or a piece of one */
    SAYS_BEGUN,  /* there is output, though none of it may show */
    SAYS_FILE,   /* an image or a sound */
    SAYS_USAGE,
    SAYS_OUTPUT_COUNT, /* so the usage covers the output up to here */
    SAYS_MODEL,
    SAYS_TIER,
    SAYS_SEARCHED,      /* once more */
    SAYS_SEARCH_LISTED, /* in a list of them all */
    SAYS_END,
    SAYS_ERROR
};

/* Each that fits counts. */
struct reply_rule {
    const char *path;
    enum reply_role role;
    const char *text; /* optional: only with this value */
};

struct model_format {
    const char *const *plain_fields; /* anybody may send these. Each list ends with a zero */
    const char *const *plain_tools;  /* the starts of the types of those that the caller runs */
    const struct request_rule *request;
    const struct reply_rule *reply;
    bool joins_words;    /* it takes each key in snake_case too */
    bool takes_zero_cap; /* elsewhere 0 may stand for none */
};

extern const struct model_format chat_format, responses_format, embeddings_format, messages_format,
    content_format;
