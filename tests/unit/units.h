/* TEST(name) { ... } defines a test and adds it to the run. */
#pragma once

#include "base/mem.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

/* It needs those before it. */
#include <cmocka.h>

void units_add(struct CMUnitTest test);

#define TEST(name) TEST_BETWEEN(NULL, NULL, name)
#define TEST_BETWEEN(setup, teardown, name) \
    static void name(void **state); \
    __attribute__((constructor)) static void add_##name(void) \
    { \
        units_add((struct CMUnitTest)cmocka_unit_test_setup_teardown(name, setup, teardown)); \
    } \
    static void name(UNUSED void **state)
