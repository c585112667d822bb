/* What the libraries need before their first use. */
#pragma once

/* Has each allocate as base/mem.h does. Most of them report a failed allocation only by leaving out
 * what was asked for, such as a member of a JSON object or a header, and that must not go unseen.
 */
void libraries_start(void);
