# shellcheck shell=bash
# These need no function of the bash-completion package, and use one where it is there.

# Bash splits words at = and : too. This joins them again, into `words`, up to the cursor.
_mishap_split()
{
    local line=${COMP_LINE:0:COMP_POINT} piece i
    for ((i = 0; i <= COMP_CWORD; i++)); do
        piece=${COMP_WORDS[i]}
        if ((i == 0)) || [[ $line == [[:space:]]* ]]; then
            words+=('')
            starts+=("$i")
            line=${line#"${line%%[![:space:]]*}"}
        fi
        ((i < COMP_CWORD)) || piece=$line
        words[-1]+=$piece
        line=${line:${#piece}}
    done
}

_mishap_reply()
{
    mapfile -t COMPREPLY < <(compgen "$@")
}

# _mishap_offer KIND TYPED. Only `last`, the part that Bash takes for the word, is replaced.
_mishap_offer()
{
    local typed=$2 before=''
    case $1 in
    files) compopt -o default 2>/dev/null ;;
    folders) compopt -o dirnames 2>/dev/null ;;
    pids) _mishap_reply -W "$(cd /proc && echo [0-9]*)" -- "$typed" ;;
    word | words)
        [[ $1 == words && $typed == *,* ]] && before=${typed%,*},
        _mishap_reply -P "$before" -W "${choices//,/ }" -- "${typed#"$before"}"
        COMPREPLY=("${COMPREPLY[@]#"${typed%"$last"}"}")
        ;;
    esac
}

# _mishap_program INDEX: the words from there on are another program's command line.
_mishap_program()
{
    if declare -F _command_offset >/dev/null; then
        _command_offset "${starts[$1]}"
    elif (($1 == ${#words[@]} - 1)) && [[ $last != */* ]]; then
        _mishap_reply -c -- "$last"
    else
        _mishap_offer files "$last"
    fi
}

_mishap()
{
    local last=$2 words=() starts=() operands='' options='' offer='' choices='' i ended=''
    COMPREPLY=()
    _mishap_split
    local at=$((${#words[@]} - 1)) command=${words[1]} typed=${words[-1]}
    if ((at == 1)); then
        _mishap_reply -W "$(_mishap_commands) help --help --version" -- "$typed"
        return
    elif ((at == 2)) && [[ $command == help ]]; then
        _mishap_reply -W "$(_mishap_commands)" -- "$typed"
        return
    fi
    _mishap_command "$command" || return 0

    for ((i = 2; i <= at; i++)); do
        if [[ $ended || ${words[i]} != -* ]]; then
            [[ $operands == program ]] || continue
            _mishap_program "$i"
            return
        elif ((i == at)); then
            break
        elif [[ ${words[i]} == -- ]]; then
            ended=yes
        elif _mishap_value "$command" "${words[i]}" && ((++i == at)); then
            _mishap_offer "$offer" "$typed"
            return
        fi
    done
    if [[ $ended || $typed != -* ]]; then
        _mishap_offer "$operands" "$typed"
    elif [[ $typed != *=* ]]; then
        _mishap_reply -W "$options" -- "$typed"
    elif _mishap_value "$command" "${typed%%=*}"; then
        _mishap_offer "$offer" "${typed#*=}"
    fi
}

complete -F _mishap mishap
