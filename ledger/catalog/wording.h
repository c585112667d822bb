/* The catalog's texts for people: names in each language, and its own wording of messages. */
#pragma once

#include "ledger/catalog/rules.h"

/* One text, or a text for each locale. */
extern const struct rule wording_rule;
extern const struct rule messages_rule;
