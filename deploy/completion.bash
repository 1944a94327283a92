# shellcheck shell=bash
# Completion for fusionctl, fusiond and fusion-node. The commands and options come from each program's --help.

_fusion_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

# Where it offers nothing, bash completes a file's name.
_fusion() {
    local program=${1/#\~/$HOME} word=$2 previous=$3 help argument
    local -a command=()
    COMPREPLY=()
    help=$("$program" --help 2>/dev/null)
    if [[ $help == *$'\nCommands:\n'* ]]; then
        if ((COMP_CWORD == 1)); then
            _fusion_offer "$(sed -n '/^Commands:/,/^$/s/^  \([a-z-]\+\).*/\1/p' <<<"$help") --help --version" "$word"
            compopt +o default 2>/dev/null
            return 0
        fi
        command=("${COMP_WORDS[1]}")
        help=$("$program" "${command[@]}" --help 2>/dev/null)
    fi

    # Bash splits --option=value at the sign.
    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
    argument=$(awk -v option="$previous" '
        match($0, /^  (-., |    )--[a-z0-9-]+ [A-Z][^ ]*/) {
            count = split(substr($0, 1, RLENGTH), words, /[ ,]+/)
            if (words[2] == option || words[count - 1] == option) print words[count]
        }' <<<"$help")
    case $argument in
    FILE | PATH | DIR | CSV) ;;
    "") [[ $word == -* ]] && _fusion_offer "$(sed -n 's/^  \(-., \|    \)\(--[a-z0-9-]\+\).*/\2/p' <<<"$help")" "$word" ;;
    *) compopt +o default 2>/dev/null ;;
    esac
    return 0
}

complete -o default -F _fusion fusionctl fusiond fusion-node
