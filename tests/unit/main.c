#include "base/buf.h"
#include "tests/unit/units.h"

static struct buf all;

void units_add(struct CMUnitTest test)
{
    buf_add(&all, &test, sizeof test);
}

int main(void)
{
    return _cmocka_run_group_tests("units", (void *)all.data,
                                   all.length / sizeof(struct CMUnitTest), NULL, NULL) > 0;
}
