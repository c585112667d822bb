#include "daemon/import/input.h"

#include "base/text/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

static bool is_encoding(const char *name)
{
    iconv_t converter = iconv_open("UTF-8", name);
    return (intptr_t)converter != -1 && iconv_close(converter) == 0;
}

int input_open(struct import_file *file, const struct arguments *arguments,
               struct import_options options, struct faults *faults)
{
    options.encoding = option(arguments, "encoding");
    if (options.encoding != NULL && !is_encoding(options.encoding))
        return usage_error(arguments->command,
                           "--encoding must be one that \"iconv --list\" names");
    FILE *input = text_is(faults->file, "-") ? stdin : fopen(faults->file, "rbe");
    if (input == NULL)
        return complain(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_FAILURE, "cannot read %s: %s",
                        faults->file, strerror(errno));
    bool is_sound = import_file_open(file, input, &options, faults);
    if (input != stdin)
        fclose(input);
    if (is_sound)
        return EXIT_SUCCESS;
    import_file_close(file);
    return EXIT_FAILURE;
}
