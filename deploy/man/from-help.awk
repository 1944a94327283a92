# Turns a --help into Markdown: a page's first sections, or with `command` set, that command's subsection.
function escaped(text) {
    gsub(/[][\\*_<>`]/, "\\\\&", text)
    return text
}

sub(/^Usage: /, "") {
    printf "%s\n\n`%s`\n", command ? "## " command : "# SYNOPSIS", $0
    if (!command) print "\n# DESCRIPTION"
    next
}
/^Options:$/ { if (!command) print "# OPTIONS\n"; next }
/^Commands:$/ { print "# COMMANDS\n"; next }
/^Exit status:/ || /--help" lists/ { next }
/^  +[-a-z]/ {
    sub(/^ +/, "")
    gap = index($0, "  ")
    meaning = substr($0, gap)
    sub(/^ +/, "", meaning)
    printf "**%s**\n: %s\n\n", escaped(substr($0, 1, gap - 1)), escaped(meaning)
    next
}
{ print escaped($0) }
END { print "" }
