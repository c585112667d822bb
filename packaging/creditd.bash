# Bash completion for creditd. It asks the program's own --help, so it knows every command and option.
# shellcheck shell=bash

_creditd() {
    local program=${1/#\~/$HOME} word=$2 previous=$3 choices help
    if [[ $COMP_CWORD == 1 || ${COMP_WORDS[1]} == help ]]; then
        choices="$("$program" --help | sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p') --help --version"
    else
        help=$("$program" "${COMP_WORDS[1]}" --help 2>/dev/null) || return
        if [[ $previous == --role && ${COMP_WORDS[1]} == staff ]]; then
            choices='viewer support owner'
        elif [[ $previous == --role ]]; then
            choices='all http worker'
        elif [[ $previous == --credits ]]; then
            choices='none month'
        elif [[ $previous == --* && $help == *"  $previous "[A-Z]* ]]; then
            return # an option's value, which may be a file
        elif [[ $word == -* ]]; then
            choices="$(sed -n 's/^  \(--[a-z-]*\) .*/\1/p' <<<"$help") --help"
        elif [[ $COMP_CWORD == 2 && $previous == trigger ]]; then
            choices=$("$program" trigger 2>&1 | sed -n 's/^  //p')
        elif [[ $COMP_CWORD == 2 && $help == *"$previous PROVIDER"* ]]; then
            # Given a name that it lacks, the command lists those that it takes.
            choices=$("$program" "$previous" '?' 2>&1 | sed -n '1{s/.*: //;s/,//g;p}')
        elif [[ $COMP_CWORD == 2 ]]; then
            # The words in lower case on the usage line, as in [list|show ID].
            choices=$(sed -n '1s/^Usage: creditd [a-z-]*//p' <<<"$help" | grep -o '[a-z][a-z-]*')
        fi
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _creditd creditd
