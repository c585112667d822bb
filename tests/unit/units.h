/* Each *_test.c file ends with UNIT_TESTS(...), which adds its tests to the run. */
#pragma once

#include "base/mem.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

/* It needs those before it. */
#include <cmocka.h>

void units_add(const struct CMUnitTest *tests, size_t count);

#define UNIT_TESTS(...) \
    __attribute__((constructor)) static void add_tests(void) \
    { \
        const struct CMUnitTest tests[] = {__VA_ARGS__}; \
        units_add(tests, COUNT_OF(tests)); \
    }
#define TEST(name) static void name(UNUSED void **state)
