/* The catalog's texts for people: names in each language, and its own wording of messages. */
#pragma once

#include "ledger/catalog/rules.h"

/* The code of a language that creditd has. */
extern const struct rule locale_rule;
/* One text, or a text for each locale. */
extern const struct rule wording_rule;
extern const struct rule product_rule, messages_rule, history_rule;
