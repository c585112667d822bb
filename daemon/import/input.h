/* The CSV file that a command is given. */
#pragma once

#include "daemon/cli/command.h"
#include "daemon/import/file.h"

#define ENCODING_OPTION \
    { \
        "encoding", "NAME", "Of a file that is not UTF-8, such as Windows-1252 or UTF-16" \
    }

/* Opens the file that faults names, or standard input for "-", in the command's --encoding. Returns
 * the exit status, and has said what is wrong, unless that is in faults. Only on success is there a
 * file to close. */
int input_open(struct import_file *file, const struct arguments *arguments,
               struct import_options options, struct faults *faults);
