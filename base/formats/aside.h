/* Setting a JSON document's long strings aside, and putting them back. Postgres needs some thirty
 * times a document's size to work on it, but little to store text that it does not read. */
#pragma once

#include "base/buf.h"

/* The document must be well formed. Each value that is a string of over 64 KiB, or a data URL of
 * over 1 KiB, moves to aside. It leaves a stub: U+0001, its place and digest, U+0001, and its
 * start. A value with a U+0001 of its own moves too, so none is taken for a stub. */
void json_set_aside(struct buf *document, struct buf *aside);

/* Adds the document to out, with its stubs replaced. It may have been rearranged meanwhile. */
void json_put_back(struct buf *out, const char *document, const char *aside);
