#include "base/formats/csv.h"
#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/import/file.h"
#include "tests/unit/units.h"

#include <stdlib.h>
#include <string.h>

#define KOFI "DateTime (UTC),Received,Currency,TransactionType,TransactionId,Item\n"

/* Each row's value at path, or the faults. The caller frees it. */
static char *read_bytes(const char *text, size_t length, struct import_options options,
                        const char *path)
{
    struct buf out = {0};
    struct faults faults = {.file = "f"};
    struct import_file file;
    FILE *input = fmemopen((char *)text, length, "r");
    bool is_sound = import_file_open(&file, input, &options, &faults);
    for (json_t *row; is_sound && (row = import_file_next(&file)) != NULL; json_decref(row))
        buf_printf(&out, "%s%s", out.length > 0 ? " " : "", either(json_text_at(row, path), "-"));
    import_file_close(&file);
    fclose(input);
    buf_add_text(&out, buf_text(&faults.text));
    buf_free(&faults.text);
    return buf_take(&out);
}

static void expect_with(struct import_options options, const char *text, const char *path,
                        const char *values)
{
    char *got = read_bytes(text, strlen(text), options, path);
    assert_string_equal(got, values);
    free(got);
}

static void expect(const char *text, const char *path, const char *values)
{
    expect_with((struct import_options){0}, text, path, values);
}

static void expect_fault(const char *text, const char *fault)
{
    char *got = read_bytes(text, strlen(text), (struct import_options){0}, "line");
    if (strstr(got, fault) == NULL)
        fail_msg("%s gave: %s", text, got);
    free(got);
}

TEST(a_file_as_people_save_it_reads_as_a_clean_one)
{
    static const char *const files[] = {
        "account,credits\nzoë,1234.5\nbob,2\n",
        "\xEF\xBB\xBF\"account\",\"credits\"\r\n\"zoë\",\"1,234.50\"\r\nbob,2",
        "account,credits\rzoë,1234.5\rbob,2\r",
        "sep=;\nACCOUNT;Credits\nzoë;1.234,5\nbob;2\n",
        "Balances, 2030\n\n,,\nBalance\tUser ID\tplan\n\n1 234,5\tzoë\tpro\n\t\t\n2\tbob\n",
        "The \"old\" balances\naccount,credits\nzoë,1234.5\nbob,2\n",
        "id,account,credits,\n1, zoë\xC2\xA0, 1234.5 ,\nid,account,credits,\n2,bob,+2.00,\n",
        "account|credits\nzoë|1'234.5|\nbob|2|\n",
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        expect(files[i], "account", "zoë bob");
        expect(files[i], "credits", "1234.5 2");
    }
}

TEST(a_character_or_a_line_end_may_straddle_two_blocks)
{
    for (int padding = BUFSIZ - 30; padding < BUFSIZ; padding++) {
        char *file = xasprintf("%*s\r\nid,credits\r\n€,1\r\n€,2", padding, "");
        expect_fault(file, "f:4: account \"€\" is on line 3 too");
        free(file);
    }
}

TEST(a_number_that_reads_two_ways_needs_the_file_or_an_option_to_settle_it)
{
    expect_fault("id,credits\na,5\nb,\"1,234\"", "f:3: credits \"1,234\" is ambiguous");
    expect_fault("id;credits\na;1.234", "--decimal point or --decimal comma");
    expect_fault("id;credits\na;1,234\nb;2,5\nc;2.5", "f:2: credits \"1,234\" is ambiguous");
    expect("id;credits\na;1.234\nb;2,5", "credits", "1234 2.5");
    expect("id;credits\na;0,125\nb;1234,567\nc;1.234.567", "credits", "0.125 1234.567 1234567");
    expect_with((struct import_options){.mark = MARK_POINT}, "id;credits\na;1,234\nb;1.234",
                "credits", "1234 1.234");
    expect_with((struct import_options){.mark = MARK_COMMA}, "id;credits\na;2.5", "credits",
                "f:2: credits \"2.5\" does not have the decimal mark that --decimal names\n");
}

TEST(a_dump_of_floats_and_nulls_reads_as_what_it_stood_for)
{
    expect("id,credits\na,12.300000000000001\nb,12.299999999999999\nc,0.30000000000000004\n"
           "d,123456789.10000001\ne,12.345000000000001\nf,99.9999999999986\n"
           "g,5.551115123125783e-17\nh,-1.1102230246251565E-16\ni,123456789012.1234",
           "credits", "12.3 12.3 0.3 123456789.1 12.345 100 0 0 123456789012.1234");
    expect("id;credits\na;12,300000000000001", "credits", "12.3");
    expect_fault("id,credits\na,1.5e-3", "is not a number");
    expect_fault("id,credits\na,0.0000000001", "is not a number");

    static const char dump[] = "id,credits,email,expires_at,note\nNULL,1,NULL,NULL,NULL\n"
                               "b,1,\\N,\\N,\\N\nc,1,null,infinity,\nd,1,,Never,never";
    expect(dump, "account", "NULL b c d");
    expect(dump, "expires_at", "- - - -");
    expect(dump, "email", "- - - -");
    expect(dump, "note", "- - - never");
    expect_fault("id,credits\na,NULL", "f:2: the credits are empty; write 0 for none");
}

TEST(what_is_no_number_is_refused)
{
    static const char *const texts[] = {"",      "-",    "1e3",         "1,23,456",      "1.2.3",
                                        "$5",    "5 cr", "1 234,567.8", "1234567890123", "NaN",
                                        "12 34", "0x10", "1,234 567,5"};
    struct decimal number;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_int_equal(spelled_number(texts[i], MARK_UNKNOWN, &number), SPELLED_BADLY);
}

TEST(dates_become_moments_in_utc)
{
    static const char *const cases[][2] = {
        {"2030-01-02", "2030-01-02T00:00:00Z"},
        {"2030-01-02T03:04:05.678+02:00", "2030-01-02T01:04:05Z"},
        {"2030-01-02 03:04:05-05", "2030-01-02T08:04:05Z"},
        {"2030/1/2 3:04 UTC", "2030-01-02T03:04:00Z"},
        {"13.01.2030 23:59", "2030-01-13T23:59:00Z"},
        {"1/13/2030 12:30 AM", "2030-01-13T00:30:00Z"},
        {"02/02/2030", "2030-02-02T00:00:00Z"},
        {"2-Jan-2030", "2030-01-02T00:00:00Z"},
        {"January 2, 2030, 1:00:00 PM", "2030-01-02T13:00:00Z"},
    };
    static const char *const bad[] = {
        "2030-02-30",       "13/13/2030",           "01/13/30",   "47485", "soon",
        "2030-01-02 25:00", "2030-01-02 12:00 EST", "2030-01-023"};
    char moment[MOMENT_TEXT_SIZE];
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_int_equal(spelled_moment(cases[i][0], ORDER_UNKNOWN, moment), SPELLED_WELL);
        assert_string_equal(moment, cases[i][1]);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(spelled_moment(bad[i], ORDER_UNKNOWN, moment), SPELLED_BADLY);
}

TEST(a_date_that_reads_two_ways_needs_the_file_or_an_option_to_settle_it)
{
    expect_fault("id,credits,expires\na,1,01/02/2030",
                 "f:2: expires_at \"01/02/2030\" is ambiguous");
    expect("id,credits,expires\na,1,01/02/2030\nb,1,13/02/2030", "expires_at",
           "2030-02-01T00:00:00Z 2030-02-13T00:00:00Z");
    expect_with((struct import_options){.order = ORDER_MONTH_FIRST},
                "id,credits,expires\na,1,01/02/2030", "expires_at", "2030-01-02T00:00:00Z");
}

TEST(only_the_form_that_kofi_writes_is_known_to_put_the_month_first)
{
    static const char file[] = KOFI "01/02/2030 09:15,5,USD,Tip,a";
    char *got = read_bytes(file, strlen(file), (struct import_options){0}, "body");
    assert_non_null(strstr(got, "2030-01-02T09:15:00Z"));
    free(got);
    expect_fault(KOFI "1/2/2030 9:15,5,USD,Tip,a", "is ambiguous");
    expect_fault(
        "Date;Received;Currency;TransactionType;TransactionId\n01/02/2030 09:15;5;USD;Tip;a",
        "is ambiguous");
}

TEST(a_row_of_kofi_gives_the_fact_of_its_webhook)
{
    static const char file[] = KOFI "2030-01-02,5.00,USD,Donation,AB-1,Ko-fi Support\n"
                                    "2030-01-02,5,USD,Donation,ab-1,Ko-fi Support\n"
                                    "2030-01-02,0,USD,Donation,,\n"
                                    "2030-01-02,5,USD,monthly donation,b,Ko-fi Support\n"
                                    "2030-01-02,5,USD,Monthly Donation,c,Gold\n"
                                    "2030-01-02,5,USD,Commission,d,\n"
                                    "2030-01-02,5,USD,Novelty,e,\n";
    expect(file, "fact.kind", "payment payment plan_payment ignore hold");
    expect(file, "fact.id", "kofi:ab-1 kofi:b kofi:c - -");
    expect(file, "payment", "kofi:ab-1 kofi:b kofi:c kofi:d kofi:e");
}

TEST(a_fault_names_its_line_and_its_cause)
{
    static const char *const cases[][2] = {
        {"", "f: there is no header"},
        {"ann,5\n", "f: there is no header"},
        {"PK\3\4", "save the sheet as CSV"},
        {"Title\naccount,points\nann,5", "f:2: the header has no column credits"},
        {"id,user_id,credits\n1,2,3", "f:1: several columns could be account"},
        {"id,credits\nzoë,1\nzo\xEB,1", "f:3: this is not UTF-8"},
        {"id,credits\na,1\n\xF4\x90\x80\x80,1", "f:3: this is not UTF-8"},
        {"credits,id\n1,zo\xC3", "f:2: this is not UTF-8"},
        {"id,credits,note\na,1,27\" screen", "f:2: a quote is not closed, or is out of place"},
        {"id,credits,note\na,1,\"x\ny\"\n\nb,,", "f:5: the credits are empty"},
        {"id,credits,note\na,1,\"open\nb,2,\n", "f:2: a quote is not closed"},
        {"id,credits,note\na,1,\"open\nb,2,\"x\"\n", "f:2: a quote is not closed"},
        {"id,credits\na,1,5", "f:2: the row has more cells than the header"},
        {"id,credits,note\na,1,234,\nb,1,", "f:2: the row has more cells than the header"},
        {"id,credits\na,1\na,1", "f:3: account \"a\" is on line 2 too"},
        {"id,credits\n,1", "f:2: the account is empty"},
        {"id,credits\na,-1", "f:2: the credits are below zero"},
        {"id,credits\n1.23457E+17,1", "f:2: a spreadsheet has rounded"},
        {"id,credits\na,1\nTotal,1", "f:3: this looks like a total"},
        {"id,credits,email\na,1,nobody", "f:2: the email is not an address"},
        {KOFI "2030-01-02,5,USD,Tip,", "f:2: TransactionId is empty"},
        {KOFI "2030-01-02,-5,USD,Tip,a", "f:2: Received is below zero"},
        {KOFI "2030-01-02,5,USD,Tip,a\n2030-01-02,6,USD,Tip,A", "f:3: line 2 has the same"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect_fault(cases[i][0], cases[i][1]);
}

TEST(text_never_becomes_a_formula)
{
    static const char *const cases[][2] = {
        {"a-b=c", "\"a-b=c\""},        {"=1+1", "\"'=1+1\""}, {"-2", "\"'-2\""},
        {" \t@x", "\"' \t'@x\""},      {"＝1", "\"'＝1\""},   {"a;+1", "\"a;'+1\""},
        {"a\n\"=1", "\"a\n'\"\"=1\""}, {"", "\"\""},          {"é-1", "\"é-1\""},
        {"\x1F=1", "\"'\x1F=1\""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buf cell = {0};
        csv_add_text(&cell, cases[i][0]);
        assert_string_equal(cell.data, cases[i][1]);
        buf_free(&cell);
    }
}

TEST(no_blank_hides_a_formula_or_stays_around_a_cell)
{
    static const char *const blanks[] = {" ",      "\v",     "\f",     "\xC2\x85", "\u00A0",
                                         "\u1680", "\u2000", "\u200B", "\u200F",   "\u2028",
                                         "\u202F", "\u205F", "\u2060", "\u3000",   "\uFEFF"};
    for (size_t i = 0; i < COUNT_OF(blanks); i++) {
        char text[32], expected[40];
        struct buf cell = {0};
        struct csv_reader csv;
        snprintf(text, sizeof text, "%s =1 é%s", blanks[i], blanks[i]);
        snprintf(expected, sizeof expected, "\"'%s\"", text);
        csv_add_text(&cell, text);
        assert_string_equal(cell.data, expected);
        FILE *file = fmemopen(text, strlen(text), "r");
        csv_reader_open(&csv, file, ',', 1);
        assert_true(csv_reader_next(&csv));
        assert_string_equal(csv_cell(&csv.row, 0), "=1 é");
        csv_reader_close(&csv);
        fclose(file);
        buf_free(&cell);
    }
}
