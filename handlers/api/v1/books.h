/* A month's books as rows. `books` is the reply of v1_books, from json_parse. */
#pragma once

#include "base/buf.h"

#include <jansson.h>

/* Each returns a new array of objects, which have `month`, `unit` and `origin` beside the figures.
 */
json_t *books_credit_rows(const json_t *books);
json_t *books_money_rows(const json_t *books);

void books_add_csv(struct buf *out, const json_t *books);
