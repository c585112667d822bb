/* Passes over a provider's own lists, which store the events whose webhooks were lost. The errand's
 * payload has where the pass began (since), the earliest that any may (floor), how far it has come
 * (part, after), and whether it is the only pass (once). */
#pragma once

#include "handlers/providers/client.h"

enum { BACKFILL_EVERY_S = 300 };

/* Call it before asking for each page. Returns whether that is the pass's first. */
bool backfill_note_page(json_t *progress);
/* Moves on to the next of the pass's parts, or ends the pass if that was the last. */
void backfill_end_part(json_t *progress, bool is_last);

/* Each of these ends the errand. The first two save its payload once all is stored, so move that on
 * before. backfill_store reads each of the events as if it had been delivered. */
void backfill_store(struct errand *errand, const json_t *events);
void backfill_store_one(struct errand *errand, const struct inbox_event *event);
/* After a page that failed. If the place to go on from was refused, the part starts again. */
void backfill_retry(struct errand *errand, const struct answer *answer);
