# Fits a page of docs/ to a terminal: its headings rise by one level, links become text, and tables become lists.
function end_row(cells, count,    i, text) {
    for (i = 3; i < count; i++) {
        if (cells[i] != "" && heads[i] != "default") text = text (text != "" ? ": " : "") cells[i]
    }
    if (heads[3] == "default" && cells[3] != "") {
        text = text (cells[3] ~ /^required/ ? " (" : " (default: ") cells[3] ")"
    }
    printf "%s\n: %s\n\n", cells[2], text
}

/^```/ { in_code = !in_code }
in_code { print; next }
/^# / { print "# DESCRIPTION"; next }
/^## / { print toupper(substr($0, 2)); next }
/^###/ { print substr($0, 2); next }
{ while (match($0, /\[[^][]*\]\([^)]*\)/)) {
    link = substr($0, RSTART, RLENGTH)
    $0 = substr($0, 1, RSTART - 1) substr(link, 2, index(link, "]") - 2) substr($0, RSTART + RLENGTH)
} }
/^\|---/ { next }
/^\|/ && !in_table { in_table = split($0, heads, / *\| */); next }
/^\|/ { count = split($0, row, / *\| */); end_row(row, count); next }
{ in_table = 0; print }
