#include "base/buf.h"
#include "tests/unit/units.h"

static struct buf all;

void units_add(const struct CMUnitTest *tests, size_t count)
{
    buf_add(&all, tests, count * sizeof *tests);
}

int main(void)
{
    return _cmocka_run_group_tests("units", (void *)all.data,
                                   all.length / sizeof(struct CMUnitTest), NULL, NULL) > 0;
}
