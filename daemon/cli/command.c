#include "daemon/cli/command.h"

#include "base/text/text.h"
#include "daemon/cli/terminal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int complain(int status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = xvasprintf(format, arguments);
    va_end(arguments);
    char *line = xasprintf("creditd: %s\n", message);
    terminal_print(stderr, line);
    free(line);
    free(message);
    return status;
}

int usage_error(const struct command *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = xvasprintf(format, arguments);
    va_end(arguments);
    complain(EXIT_USAGE, "%s\nFor example: %s\nFor more: creditd %s --help", message,
             command->example, command->name);
    free(message);
    return EXIT_USAGE;
}

static int option_index(const struct command *command, const char *name, size_t length)
{
    for (int i = 0; i < COMMAND_OPTIONS_MAX && command->options[i].name != NULL; i++)
        if (strlen(command->options[i].name) == length &&
            strncmp(command->options[i].name, name, length) == 0)
            return i;
    return -1;
}

const char *option(const struct arguments *arguments, const char *name)
{
    int index = option_index(arguments->command, name, strlen(name));
    return index >= 0 ? arguments->values[index] : NULL;
}

static int show_help(const struct command *command)
{
    printf("Usage: creditd %s%s%s%s\n\n%s.\n", command->name, command->usage != NULL ? " " : "",
           command->usage != NULL ? command->usage : "",
           command->options[0].name != NULL ? " [OPTION]..." : "", command->summary);
    if (command->details != NULL)
        printf("\n%s\n", command->details);
    for (int i = 0; i < COMMAND_OPTIONS_MAX && command->options[i].name != NULL; i++) {
        const struct command_option *o = &command->options[i];
        char *flag = xasprintf("--%s %s", o->name, o->value != NULL ? o->value : "");
        printf("%s  %-22s %s\n", i == 0 ? "\n" : "", flag, o->help);
        free(flag);
    }
    printf("\nExample:\n  %s\n", command->example);
    return EXIT_SUCCESS;
}

/* Not getopt, which would take the -5 of "grant ann -5" for an option. */
int command_main(const struct command *command, char **argv)
{
    struct arguments arguments = {.command = command, .words = argv};
    bool has_options = true;
    for (char **word = argv; *word != NULL; word++) {
        if (has_options && (text_is(*word, "--help") || text_is(*word, "-h")))
            return show_help(command);
        if (has_options && text_is(*word, "--")) {
            has_options = false;
        } else if (!has_options || !text_starts(*word, "--")) {
            arguments.words[arguments.count++] = *word;
        } else {
            const char *name = *word + 2, *equals = strchr(name, '=');
            int index = option_index(command, name, strcspn(name, "="));
            if (index < 0)
                return usage_error(command, "%s has no option %s", command->name, *word);
            bool takes_value = command->options[index].value != NULL;
            if (takes_value ? equals == NULL && word[1] == NULL : equals != NULL)
                return usage_error(command, "--%s %s", command->options[index].name,
                                   takes_value ? "needs a value" : "takes no value");
            arguments.values[index] = !takes_value ? "" : equals != NULL ? equals + 1 : *++word;
        }
    }
    arguments.words[arguments.count] = NULL;
    if (arguments.count < command->words_min || arguments.count > command->words_max)
        return usage_error(command, "%s takes %s", command->name,
                           command->usage != NULL ? command->usage : "no arguments");
    return command->run(&arguments);
}
